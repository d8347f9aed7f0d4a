# METADATA
# title: Lorries and buses
# description: |
#   The eCall of a lorry or a bus goes first to a desk that is trained for them.
#   Only an NG-eCall shows the vehicle's type in time: a modem sends it after routing.
package cookbook.heavy

import data.standard

desk := "national-ecall"

# Buses are M2 and M3, lorries N2 and N3.
vehicle_types := {"M2", "M3", "N2", "N3"}

amend(usual) := standard.put_first(desk, usual, "a lorry or a bus") if {
	standard.is_ecall
	input.msd.vehicle_type in vehicle_types
} else := usual
