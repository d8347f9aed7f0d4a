package cookbook.heavy_test

import data.cookbook.heavy

usual := {"routes": [{"psap": "local", "echo_canceller": "disable"}], "reason": "usual"}

offered(class, vehicle_type) := [route.psap | some route in decision.routes] if {
	call := {"class": class, "msd": {"vehicle_type": vehicle_type}}
	decision := heavy.amend(usual) with input as call with data.psaps as {heavy.desk: {"echo": "disable"}}
}

test_a_lorry_goes_to_the_desk_first if offered("ecall-automatic", "N3") == [heavy.desk, "local"]

test_a_car_and_an_unknown_vehicle_stay if {
	offered("ecall-automatic", "M1") == ["local"]
	offered("ecall-manual", "") == ["local"]
}
