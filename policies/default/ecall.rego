# METADATA
# title: The routing policy
# description: ecallctl asks data.ecall.decision about every emergency call.
package ecall

import data.standard

# METADATA
# description: Change this rule to amend the standard routing, or to replace it.
# entrypoint: true
decision := standard.decision
