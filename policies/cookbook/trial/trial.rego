# METADATA
# title: A trial on one region
# description: |
#   A new PSAP gets one region's eCalls first, while its engineers are at work.
#   The usual PSAPs stay behind it.
package cookbook.trial

import data.standard

candidate := "west-ng"

amend(usual) := standard.put_first(candidate, usual, "on trial") if {
	input.region == "west"
	standard.is_ecall
	not input.time.weekday in {"Saturday", "Sunday"}
	input.time.hour >= 9
	input.time.hour < 17
} else := usual
