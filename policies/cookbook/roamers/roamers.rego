# METADATA
# title: Roamers to a PSAP with interpreters
# description: |
#   Visitors go first to a PSAP that speaks their language, unless they come from
#   a country whose language every PSAP speaks.
package cookbook.roamers

import data.standard

with_interpreters := "national-backup"

# Mobile country codes. 001 is the code of test networks.
same_language := {"001"}

amend(usual) := standard.put_first(with_interpreters, usual, "a roamer") if {
	input.roaming
	not input.home_mcc in same_language
} else := usual
