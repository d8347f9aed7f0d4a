package cookbook.closing_test

import data.cookbook.closing

usual := {"routes": [{"psap": "day"}, {"psap": "late"}, {"psap": "always"}], "reason": "usual"}

tables := {
	"hours": [{"psap": "day", "opens": 6, "closes": 22}, {"psap": "late", "opens": 8, "closes": 2}],
	"holidays": [{"psap": "day", "date": "2026-12-25"}],
}

first(date, hour) := decision.routes[0].psap if {
	decision := closing.amend(usual) with input.time as {"date": date, "hour": hour} with data.tables as tables
}

test_the_hours_count if {
	first("2026-12-24", 21) == "day"
	first("2026-12-24", 22) == "late"
	first("2026-12-24", 1) == "late"
	first("2026-12-24", 2) == "always"
}

test_a_holiday_lasts_all_day if first("2026-12-25", 12) == "late"
