package cookbook.trunk_echo_test

import data.cookbook.trunk_echo

treatments(trunk) := [route.echo_canceller | some route in decision.routes] if {
	usual := {"routes": [{"psap": "modem", "echo_canceller": "disable"}, {"psap": "voice", "echo_canceller": "keep"}]}
	decision := trunk_echo.amend(usual) with input.trunk as trunk
}

test_the_trunk_gets_the_tone_in_place_of_disable if treatments(trunk_echo.trunk) == ["tone", "keep"]

test_other_trunks_are_left_alone if treatments("") == ["disable", "keep"]
