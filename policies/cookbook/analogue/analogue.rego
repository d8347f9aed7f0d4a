# METADATA
# title: An analogue PSAP by tone
# description: |
#   Speech with a PSAP on an analogue line needs the echo canceller. The tone
#   switches it off for the modem only, since it comes back after silence.
package cookbook.analogue

import data.standard

on_analogue_lines := {"west-ecall"}

amend(usual) := object.union(usual, {"routes": [treated(route) | some route in usual.routes]})

treated(route) := object.union(route, {"echo_canceller": "tone"}) if {
	standard.is_ecall
	route.psap in on_analogue_lines
} else := route
