package cookbook.night_test

import data.cookbook.night

usual := {"routes": [{"psap": "small"}, {"psap": "large"}], "reason": "usual"}

offered(hour) := [route.psap | some route in decision.routes] if {
	decision := night.amend(usual) with input.time.hour as hour with night.day_only as {"small"}
}

test_a_closed_psap_goes_last if {
	offered(night.closes) == ["large", "small"]
	offered(night.opens - 1) == ["large", "small"]
}

test_nothing_changes_by_day if {
	offered(night.opens) == ["small", "large"]
	offered(night.closes - 1) == ["small", "large"]
}

test_other_regions_keep_their_reason if {
	night.amend(usual) == usual with input.time.hour as night.closes with night.day_only as set()
}
