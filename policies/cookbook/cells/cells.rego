# METADATA
# title: A festival's or a tunnel's cells
# description: |
#   Calls from the cells in tables/special_cells.csv go first to the row's PSAP, between
#   its two dates. The cells stay in their region, whose PSAPs follow.
package cookbook.cells

import data.standard

matches := [row |
	some row in data.tables.special_cells
	row.cell == input.cell.cell
	row.area == input.cell.area
	row.rat == input.cell.rat
	input.time.date >= row.from
	input.time.date <= row.until
	input.class in data.psaps[row.psap].classes
]

amend(usual) := standard.put_first(matches[0].psap, usual, matches[0].name) if {
	matches != []
} else := usual
