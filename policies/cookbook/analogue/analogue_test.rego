package cookbook.analogue_test

import data.cookbook.analogue

treatments(class, given) := [route.echo_canceller | some route in decision.routes] if {
	usual := {"routes": [{"psap": "old", "echo_canceller": given}, {"psap": "new", "echo_canceller": given}]}
	decision := analogue.amend(usual) with input.class as class with analogue.on_analogue_lines as {"old"}
}

test_only_the_analogue_psap_gets_the_tone if {
	treatments("ecall-automatic", "disable") == ["tone", "disable"]
}

test_a_person_never_hears_the_tone if {
	treatments("emergency", "keep") == ["keep", "keep"]
}
