#!/usr/bin/env bash
# Measures the proxy and the redirect server beside Kamailio, on loopback; see
# docs/evidence/figures.md. Needs Linux and the Debian packages kamailio, sip-tester
# and iproute2.
#
# Settings, from the environment:
#   LOADS     kinds of call and their calls per second. The kind "whole" goes through
#             the proxy; "plain" and "ng" (with MSD and location) are redirected
#   SERVERS   any of ecallctl, kamailio-stateful and, for redirects, kamailio-stateless
#   ROUNDS    measurements of each server under each load
#   DURATION  seconds of calls in one measurement
#   CELLS     cells in the plan
#   PORT      the first of the twenty ports that are used
#   ECALLCTL  a program to measure, in place of one built from this tree
#
# It fails if ecallctl loses or misroutes a call.
# shellcheck disable=SC2016 # The dollars in single quotes are awk's.
set -euo pipefail
export LC_ALL=C

loads=${LOADS:-whole:500 whole:2000 plain:5000 ng:5000}
all_servers=${SERVERS:-ecallctl kamailio-stateless kamailio-stateful}
rounds=${ROUNDS:-3} duration=${DURATION:-5} cells=${CELLS:-100000} first_port=${PORT:-25160}
psap=127.0.0.1:$((first_port + 10))

root=$(cd "$(dirname "$0")/.." && pwd)
files=$root/bench/sip
PATH=$PATH:/usr/sbin
declare -A pid=() port=()

fail() { echo "sip.sh: $*" >&2 && exit 1; }
need() { command -v "$1" >/dev/null || fail "$1 is missing: install the Debian package $2"; }
bound() { [[ -n $(ss -Hlun "sport = :$1") ]]; }

# sum SERVER FILE PROGRAM runs awk over a /proc file of the server and its children.
sum() {
	local process
	for process in "${pid[$1]}" $(pgrep -P "${pid[$1]}"); do
		# shellcheck disable=SC2086 # FILE may be a pattern.
		cat /proc/"$process"/$2
	done | awk "$3"' END { printf "%.0f", total }'
}
cpu_ns() { sum "$1" 'task/*/schedstat' '{ total += $1 }'; }
# Proportional, so that memory shared by Kamailio's processes counts once.
memory_mb() { sum "$1" smaps_rollup '$1 == "Pss:" { total += $2 / 1024 }'; }

# sipp_at PORT ARGUMENT... becomes SIPp, which is told to bear retransmissions.
sipp_at() {
	exec sipp -i 127.0.0.1 -p "$1" -ci 127.0.0.1 -mi 127.0.0.1 -mp $(($1 + 2)) -buff_size 4194304 -nostdin \
		-default_behaviors all,-abortunexp "${@:2}"
}

# start SERVER ROLE, where the role is proxy or redirect.
start() {
	local server=$1 role=$2 address=127.0.0.1:${port[$1]}
	! bound "${port[$server]}" || fail "port ${port[$server]} is in use: set PORT to another"
	case $server in
	ecallctl)
		"$ECALLCTL" serve --plan "$work/plan" --data "$(mktemp -dp "$work")" "--$role" "$address" --http 127.0.0.1:0 &
		;;
	kamailio-stateless | kamailio-stateful)
		kamailio -f "$files/$role.cfg" -DD -E -m 2048 -M 64 -x tlsf -X tlsf -Y "$work" -w "$work" \
			-l "udp:$address" -A "TABLES=\"text://$work/tables\"" -A "PSAP=\"$psap\"" -A "${server#kamailio-}" &
		;;
	psap) sipp_at "${port[psap]}" -sf "$files/psap.xml" & ;;
	*) fail "unknown server $server" ;;
	esac >"$work/$server.log" 2>&1
	pid[$server]=$!
	until bound "${port[$server]}"; do
		kill -0 "${pid[$server]}" 2>/dev/null || fail "$server did not start: $(cat "$work/$server.log")"
		sleep 0.05
	done
}

stop_all() {
	kill "${pid[@]}" 2>/dev/null || true
	wait
	pid=() port=()
}

# measure SERVER KIND RATE prints: server kind rate µs/call MB lost retransmitted achieved.
measure() {
	local server=$1 kind=$2 rate=$3 calls=$(($3 * duration)) before memory
	rm -f "$work/sipp.csv"
	before=$(cpu_ns "$server")
	# With no limit on open calls, an overloaded SIPp drowns in its own retransmissions.
	(sipp_at $((first_port + 4)) "127.0.0.1:${port[$server]}" -sf "$work/call.xml" -inf "$work/calls.csv" -r "$rate" -m "$calls" \
		-l 2000 -timeout $((duration + 40))s -trace_stat -stf "$work/sipp.csv") >"$work/sipp.log" 2>&1 ||
		[[ -s $work/sipp.csv ]] || fail "sipp did not run: $(cat "$work/sipp.log")"
	memory=$(memory_mb "$server")
	# Work put off is still work: tm frees a transaction 5 s after its end.
	if [[ $server == kamailio-stateful ]]; then sleep 6; else sleep 1; fi
	awk -F';' -v name="$server $kind $rate" -v ns=$(($(cpu_ns "$server") - before)) -v mb="$memory" -v calls="$calls" '
		NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
		{ good = $column["SuccessfulCall(C)"]; again = $column["Retransmissions(C)"]; achieved = $column["CallRate(C)"] }
		END { printf "%s %.1f %d %d %d %.0f\n", name, ns / 1000 / calls, mb, calls - good, again, achieved }' "$work/sipp.csv"
}

# run_load KIND RATE has the servers take turns.
run_load() {
	local kind=$1 rate=$2 role=redirect content=$1 servers=$all_servers psap_address='' server
	if [[ $kind == whole ]]; then
		role=proxy content=plain servers=${servers/kamailio-stateless/} psap_address=$psap
	fi
	awk -v dir="$work" -v cells="$cells" -v psap="$psap_address" -f "$files/network.awk"
	sed -e "/^CONTENT$/{r $files/$content.txt" -e 'd}' "$files/$role.xml" >"$work/call.xml"
	for server in $servers; do
		port[$server]=$((first_port + ${#port[@]}))
		start "$server" "$role"
	done
	if [[ $role == proxy ]]; then
		port[psap]=${psap#*:}
		start psap "$role"
	fi
	for server in $servers; do
		measure "$server" "$kind" "$rate" >/dev/null # A first run touches memory and fills caches.
	done
	for _ in $(seq "$rounds"); do
		for server in $servers; do
			measure "$server" "$kind" "$rate" | tee -a "$work/results" >&2
		done
	done
	stop_all
}

need sipp sip-tester
need ss iproute2
[[ $all_servers != *kamailio* ]] || need kamailio kamailio
work=$(mktemp -d)
trap 'stop_all; rm -rf "$work"' EXIT
if [[ -z ${ECALLCTL:-} ]]; then
	ECALLCTL=$work/ecallctl
	CGO_ENABLED=0 go build -C "$root" -o "$ECALLCTL" ./cmd/ecallctl
fi
mkdir "$work/plan" "$work/tables"

echo "server call offered/s µs/call MB lost retransmitted achieved/s" >&2
for load in $loads; do
	run_load "${load%:*}" "${load#*:}"
done
sort -k2,2r -k3,3n -k1,1 -k4,4n "$work/results" | awk -f "$files/table.awk"
