# METADATA
# title: Callers with no SIM
# description: |
#   Nobody can ring such a caller back, so one desk that is trained for it takes
#   these calls first. An eCall is left alone: a vehicle's SIM may have lapsed.
package cookbook.no_sim

import data.standard

desk := "national-112"

amend(usual) := standard.put_first(desk, usual, "no SIM") if {
	input.class == "emergency"
	not input.has_identity

	# An EMERGENCY SETUP never holds an identity, so its lack shows nothing there.
	input.source in {"sip", "isup"}
} else := usual
