package standard_test

import data.standard

# The tests bring their own PSAPs, so they pass with any plan and with none.
ecalls := ["ecall-automatic", "ecall-manual"]

psaps := {
	"modem": {"id": "modem", "classes": ecalls, "priority": 1, "ng_ecall": false, "echo": "tone"},
	"ng": {"id": "ng", "classes": ecalls, "priority": 1, "ng_ecall": true, "echo": "disable"},
	"voice": {"id": "voice", "classes": ["emergency"], "priority": 1, "ng_ecall": false, "echo": "disable"},
	"national": {
		"id": "national", "classes": ["ecall-automatic", "emergency"],
		"priority": 0, "ng_ecall": true, "echo": "disable",
	},
}

regions := {"north": [psaps.modem, psaps.ng, psaps.voice], "*": [psaps.national]}

decide(call) := decision if {
	decision := standard.decision with input as call with data.psaps as psaps with data.regions as regions
}

offered(call) := [route.psap | some route in decide(call).routes]

test_an_ecall_goes_to_its_region_then_the_nation_then_voice if {
	offered({"class": "ecall-automatic", "region": "north"}) == ["modem", "ng", "national", "voice"]
}

test_an_msd_prefers_ng_at_equal_priority_and_still_disables_the_canceller if {
	routes := decide({"class": "ecall-manual", "region": "north", "has_msd": true}).routes
	routes[0] == {"psap": "ng", "echo_canceller": "disable"}
	routes[1] == {"psap": "modem", "echo_canceller": "tone"}
}

test_an_ordinary_call_meets_no_modem_and_keeps_the_canceller if {
	decide({"class": "emergency", "region": "north"}).routes == [
		{"psap": "voice", "echo_canceller": "keep"},
		{"psap": "national", "echo_canceller": "keep"},
	]
}

test_a_call_from_an_unknown_place_goes_to_the_nation if {
	offered({"class": "ecall-manual", "region": ""}) == ["national"]
}

first(call, rows) := id if {
	id := standard.offered[0] with input as call
		with data.regions as rows
		with data.region_ancestors as {"village": ["county", "north"]}
		with data.psap_shares as {"north": {"ecall-manual": {"modem": {"from": 70, "until": 100}}}}
}

test_a_region_without_a_psap_uses_its_nearest_ancestors if {
	rows := {"county": [psaps.voice], "north": [psaps.ng, psaps.national]}
	first({"class": "emergency", "region": "village"}, rows) == "voice"
	first({"class": "ecall-manual", "region": "village"}, rows) == "ng"
}

test_a_service_goes_to_its_own_psap_and_no_other_call_does if {
	police := {"id": "police", "classes": ["emergency"], "priority": 9, "services": ["police"]}
	call := {"class": "emergency", "region": "north"}
	first(object.union(call, {"services": ["police"]}), {"north": [psaps.voice, police]}) == "police"
	first(object.union(call, {"services": ["fire"]}), {"north": [police], "*": [psaps.voice]}) == "voice"
}

test_a_share_goes_first_among_equals if {
	call := {"class": "ecall-manual", "region": "north"}
	first(object.union(call, {"share": 69}), {"north": [psaps.ng, psaps.modem]}) == "ng"
	first(object.union(call, {"share": 70}), {"north": [psaps.ng, psaps.modem]}) == "modem"
}

test_the_reason_names_class_and_place if {
	decide({"class": "ecall-automatic", "region": "north"}).reason == "automatic eCall in north"
	decide({"class": "emergency", "region": ""}).reason == "emergency call from an unknown place"
}

test_a_psap_put_first_leaves_its_old_place if {
	call := {"class": "emergency", "region": "north"}
	amended := standard.put_first("national", decide(call), "a trial") with input as call
	[route.psap | some route in amended.routes] == ["national", "voice"]
	amended.reason == "emergency call in north; a trial"
}
