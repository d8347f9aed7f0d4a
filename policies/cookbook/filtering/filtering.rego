# METADATA
# title: Manual eCalls to a filtering centre
# description: |
#   A pressed button is often no emergency, so a centre sorts these calls first.
#   The usual PSAPs stay behind it, in case it does not answer.
package cookbook.filtering

import data.standard

centre := "filtering-centre"

amend(usual) := standard.put_first(centre, usual, "filtered first") if {
	input.class == "ecall-manual"
} else := usual
