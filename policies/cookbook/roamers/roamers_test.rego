package cookbook.roamers_test

import data.cookbook.roamers

usual := {"routes": [{"psap": "local", "echo_canceller": "keep"}], "reason": "usual"}

first(call) := decision.routes[0].psap if {
	decision := roamers.amend(usual) with input as call with roamers.same_language as {"001"}
}

test_a_visitor_gets_an_interpreter if {
	first({"class": "emergency", "roaming": true, "home_mcc": "999"}) == roamers.with_interpreters
}

test_a_neighbour_needs_none if {
	first({"class": "emergency", "roaming": true, "home_mcc": "001"}) == "local"
}

test_a_subscriber_at_home_needs_none if {
	first({"class": "emergency", "roaming": false, "home_mcc": ""}) == "local"
}
