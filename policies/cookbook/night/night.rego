# METADATA
# title: Night-time handover
# description: |
#   Some PSAPs close at night, and the next ones in line take their calls. The
#   closed ones go last, not away: somebody on call is better than nobody.
package cookbook.night

day_only := {"west-ecall", "west-ng", "west-112"}

closes := 22

opens := 6

is_night if input.time.hour >= closes

is_night if input.time.hour < opens

amend(usual) := {"routes": array.concat(open, closed), "reason": concat("; ", [usual.reason, "night handover"])} if {
	is_night
	closed := [route | some route in usual.routes; route.psap in day_only]
	closed != []
	open := [route | some route in usual.routes; not route.psap in day_only]
} else := usual
