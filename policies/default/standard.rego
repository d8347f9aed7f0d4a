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
serving(class) := array.concat(regional(class), ranked("*", class))

# A region with no PSAP for the call uses those of its nearest ancestor that has one.
regional(class) := ids if {
	ids := ranked(input.region, class)
	ids != []
} else := inherited[0] if {
	inherited := [ids | some parent in data.region_ancestors[input.region]; ids := ranked(parent, class); ids != []]
} else := []

# A service's own PSAPs first, then lower priority, then by turn, then in the order of the table.
ranked(region, class) := [entry[4] | some entry in sort([entry |
	some row, psap in data.regions[region]
	class in psap.classes
	entry := [generality(psap, class), psap.priority, turn(psap, region, class), row, psap.id]
])]

# This is undefined for a PSAP that takes only other services' calls.
generality(psap, class) := 1 if {
	not psap.services[0]
} else := 1 if {
	class != "emergency"
} else := 0 if {
	some service in psap.services
	service in input.services
}

# Among PSAPs with weights, the one whose share of the calls this is goes first.
turn(psap, region, class) := -1 if {
	share := data.psap_shares[region][class][psap.id]
	input.share >= share.from
	input.share < share.until
} else := fit(psap)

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
