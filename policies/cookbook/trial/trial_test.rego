package cookbook.trial_test

import data.cookbook.trial

usual := {"routes": [{"psap": "local", "echo_canceller": "disable"}], "reason": "usual"}

on_trial := {"class": "ecall-automatic", "region": "west", "time": {"weekday": "Tuesday", "hour": 9}}

offered(change) := [route.psap | some route in decision.routes] if {
	call := object.union(on_trial, change)
	decision := trial.amend(usual) with input as call with data.psaps as {trial.candidate: {"echo": "disable"}}
}

test_the_candidate_goes_first_with_the_usual_psap_behind if {
	offered({}) == [trial.candidate, "local"]
}

test_all_other_calls_are_left_alone if {
	offered({"region": "north"}) == ["local"]
	offered({"class": "emergency"}) == ["local"]
	offered({"time": {"weekday": "Sunday"}}) == ["local"]
	offered({"time": {"hour": 17}}) == ["local"]
}
