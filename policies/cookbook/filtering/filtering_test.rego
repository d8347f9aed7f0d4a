package cookbook.filtering_test

import data.cookbook.filtering

usual := {"routes": [{"psap": "local", "echo_canceller": "disable"}], "reason": "usual"}

psaps := {filtering.centre: {"echo": "disable"}}

test_a_manual_ecall_is_filtered_first if {
	decision := filtering.amend(usual) with input.class as "ecall-manual" with data.psaps as psaps
	decision.routes == [{"psap": filtering.centre, "echo_canceller": "disable"}, usual.routes[0]]
}

test_a_crash_is_never_filtered if {
	filtering.amend(usual) == usual with input.class as "ecall-automatic" with data.psaps as psaps
}
