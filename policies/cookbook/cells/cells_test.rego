package cookbook.cells_test

import data.cookbook.cells

usual := {"routes": [{"psap": "local", "echo_canceller": "keep"}], "reason": "usual"}

festival := {
	"name": "festival", "psap": "tent", "from": "2027-07-02", "until": "2027-07-04",
	"rat": "geran", "area": 1, "cell": 9,
}

first(class, cell, date) := decision.routes[0].psap if {
	call := {"class": class, "cell": {"rat": "geran", "area": 1, "cell": cell}, "time": {"date": date}}
	decision := cells.amend(usual) with input as call
		with data.tables as {"special_cells": [festival]}
		with data.psaps as {"tent": {"classes": ["emergency"]}}
}

test_the_festival_takes_its_cell_on_its_days if first("emergency", 9, "2027-07-04") == "tent"

test_other_cells_days_and_classes_stay if {
	first("emergency", 8, "2027-07-04") == "local"
	first("emergency", 9, "2027-07-05") == "local"
	first("ecall-manual", 9, "2027-07-04") == "local"
}
