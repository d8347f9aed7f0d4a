# METADATA
# title: An echo exception for one trunk
# description: |
#   One MSC does not obey a request to disable its canceller, so the eCalls on its trunk
#   get the tone. The configuration names the trunk, under sip.trunks.
package cookbook.trunk_echo

trunk := "old-msc"

amend(usual) := object.union(usual, {"routes": [treated(route) | some route in usual.routes]}) if {
	input.trunk == trunk
} else := usual

treated(route) := object.union(route, {"echo_canceller": "tone"}) if {
	route.echo_canceller == "disable"
} else := route
