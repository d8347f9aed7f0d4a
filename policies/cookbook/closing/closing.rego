# METADATA
# title: Opening hours and holidays from spreadsheets
# description: |
#   A PSAP is tried last outside its hours in tables/hours.csv, and on its days in
#   tables/holidays.csv. Somebody on call is better than nobody, so none is dropped.
package cookbook.closing

closed contains row.psap if {
	some row in data.tables.holidays
	row.date == input.time.date
}

closed contains row.psap if {
	some row in data.tables.hours
	not is_open(row)
}

is_open(row) if {
	input.time.hour >= row.opens
	input.time.hour < row.closes
}

# A PSAP that closes after midnight is open at both ends of the day.
is_open(row) if {
	row.closes < row.opens
	input.time.hour >= row.opens
}

is_open(row) if {
	row.closes < row.opens
	input.time.hour < row.closes
}

amend(usual) := {"routes": array.concat(first, last), "reason": concat("; ", [usual.reason, "closed now"])} if {
	last := [route | some route in usual.routes; route.psap in closed]
	last != []
	first := [route | some route in usual.routes; not route.psap in closed]
} else := usual
