# METADATA
# title: The standard routing
# description: |
#   Offers a call to the PSAPs of its region for its class, then to those that
#   serve everywhere. An eCall goes to the ordinary PSAPs last: a voice without
#   the vehicle's data is better than no answer.
package standard

decision := {"routes": routes, "reason": reason}

routes := [route(id) |
	some i, id in offered
	not id in array.slice(offered, 0, i) # A PSAP is offered once, at its best place.
]

offered := array.concat(serving(input.class), serving("emergency")) if {
	is_ecall
} else := serving(input.class)

is_ecall if input.class in {"ecall-automatic", "ecall-manual"}

# The ids of the PSAPs for a class: the region's, then the national ones.
serving(class) := array.concat(ranked(input.region, class), ranked("*", class))

# Lower priority first; at equal priority by fit, then in the order of the table.
ranked(region, class) := [entry[3] | some entry in sort([[psap.priority, fit(psap), row, psap.id] |
	some row, psap in data.regions[region]
	class in psap.classes
])]

# An MSD in the signalling is of most use to a PSAP that reads it there.
fit(psap) := 0 if {
	input.has_msd
	psap.ng_ecall
} else := 1

# Even a call with an MSD gets the PSAP's treatment: it can fall back to the modem.
route(id) := {"psap": id, "echo_canceller": data.psaps[id].echo} if {
	is_ecall
} else := {"psap": id, "echo_canceller": "keep"}

reason := sprintf("%s in %s", [kinds[input.class], input.region]) if {
	input.region != ""
} else := sprintf("%s from an unknown place", [kinds[input.class]])

kinds := {
	"ecall-automatic": "automatic eCall",
	"ecall-manual": "manual eCall",
	"emergency": "emergency call",
}

# For policies that amend this one: the same decision with one PSAP at the front.
put_first(id, usual, why) := {
	"routes": array.concat([route(id)], [other | some other in usual.routes; other.psap != id]),
	"reason": concat("; ", [usual.reason, why]),
}
