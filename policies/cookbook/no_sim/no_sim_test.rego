package cookbook.no_sim_test

import data.cookbook.no_sim

usual := {"routes": [{"psap": "local", "echo_canceller": "keep"}], "reason": "usual"}

first(call) := decision.routes[0].psap if {
	decision := no_sim.amend(usual) with input as call
}

test_a_caller_with_no_sim_goes_to_the_desk if {
	first({"class": "emergency", "source": "sip", "has_identity": false}) == no_sim.desk
}

test_a_known_caller_does_not if {
	first({"class": "emergency", "source": "sip", "has_identity": true}) == "local"
}

test_an_ecall_does_not if {
	first({"class": "ecall-automatic", "source": "sip", "has_identity": false}) == "local"
}

test_a_bare_emergency_setup_does_not if {
	first({"class": "emergency", "source": "dtap", "has_identity": false}) == "local"
}
