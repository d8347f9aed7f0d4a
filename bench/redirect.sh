#!/usr/bin/env bash
# Measures the redirect server beside Kamailio, on loopback; see docs/evidence/figures.md.
# Needs Linux and the Debian packages kamailio, sip-tester and iproute2.
#
# Settings, from the environment:
#   LOADS     kinds of call and their calls per second
#   SERVERS   any of ecallctl, kamailio-stateless and kamailio-stateful
#   ROUNDS    measurements of each server under each load
#   DURATION  seconds of calls in one measurement
#   CELLS     cells in the plan
#   PORT      the first of the ten ports that are used
#   ECALLCTL  a program to measure, in place of one built from this tree
#
# It fails if ecallctl loses or misroutes a call.
# shellcheck disable=SC2016 # The dollars in single quotes are awk's.
set -euo pipefail
export LC_ALL=C

loads=${LOADS:-plain:5000 plain:20000 ng:5000}
servers=${SERVERS:-ecallctl kamailio-stateless kamailio-stateful}
rounds=${ROUNDS:-3} duration=${DURATION:-5} cells=${CELLS:-100000} first_port=${PORT:-25160}

root=$(cd "$(dirname "$0")/.." && pwd)
files=$root/bench/redirect
PATH=$PATH:/usr/sbin
declare -A pid=() port=()

fail() { echo "redirect.sh: $*" >&2 && exit 1; }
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

start() {
	local server=$1 address=127.0.0.1:${port[$1]}
	! bound "${port[$server]}" || fail "port ${port[$server]} is in use: set PORT to another"
	case $server in
	ecallctl)
		"$ECALLCTL" serve --plan "$work/plan" --data "$work/data" --redirect "$address" --http 127.0.0.1:0 &
		;;
	kamailio-stateless | kamailio-stateful)
		kamailio -f "$files/kamailio.cfg" -DD -E -m 2048 -M 64 -x tlsf -X tlsf -Y "$work" -w "$work" \
			-l "udp:$address" -A "TABLES=\"text://$work/tables\"" -A "${server#kamailio-}" &
		;;
	*) fail "unknown server $server" ;;
	esac >"$work/$server.log" 2>&1
	pid[$server]=$!
	until bound "${port[$server]}"; do
		kill -0 "${pid[$server]}" 2>/dev/null || fail "$server did not start: $(cat "$work/$server.log")"
		sleep 0.05
	done
}

# measure SERVER KIND RATE prints: server kind rate µs/call MB lost retransmitted achieved.
measure() {
	local server=$1 kind=$2 rate=$3 calls=$(($3 * duration)) before memory
	rm -f "$work/sipp.csv"
	before=$(cpu_ns "$server")
	# With no limit on open calls, an overloaded SIPp drowns in its own retransmissions.
	sipp "127.0.0.1:${port[$server]}" -sf "$work/$kind.xml" -inf "$work/calls.csv" -r "$rate" -m "$calls" -l 2000 \
		-i 127.0.0.1 -p $((first_port + 4)) -ci 127.0.0.1 -mi 127.0.0.1 -mp $((first_port + 6)) -buff_size 4194304 \
		-timeout $((duration + 40))s -nostdin -trace_stat -stf "$work/sipp.csv" >"$work/sipp.log" 2>&1 ||
		[[ -s $work/sipp.csv ]] || fail "sipp did not run: $(cat "$work/sipp.log")"
	memory=$(memory_mb "$server")
	# Work put off is still work: tm frees a transaction 5 s after its ACK.
	if [[ $server == kamailio-stateful ]]; then sleep 6; else sleep 1; fi
	awk -F';' -v name="$server $kind $rate" -v ns=$(($(cpu_ns "$server") - before)) -v mb="$memory" -v calls="$calls" '
		NR == 1 { for (i = 1; i <= NF; i++) column[$i] = i }
		{ good = $column["SuccessfulCall(C)"]; again = $column["Retransmissions(C)"]; achieved = $column["CallRate(C)"] }
		END { printf "%s %.1f %d %d %d %.0f\n", name, ns / 1000 / calls, mb, calls - good, again, achieved }' "$work/sipp.csv"
}

finish() {
	kill "${pid[@]}" 2>/dev/null || true
	wait
	rm -rf "$work"
}

need sipp sip-tester
need ss iproute2
[[ $servers != *kamailio* ]] || need kamailio kamailio
work=$(mktemp -d)
trap finish EXIT
if [[ -z ${ECALLCTL:-} ]]; then
	ECALLCTL=$work/ecallctl
	CGO_ENABLED=0 go build -C "$root" -o "$ECALLCTL" ./cmd/ecallctl
fi
mkdir "$work/plan" "$work/tables"
awk -v dir="$work" -v cells="$cells" -f "$files/network.awk"

for server in $servers; do
	port[$server]=$((first_port + ${#port[@]}))
	start "$server"
done
if [[ -v pid[ecallctl] ]]; then
	echo "ecallctl started with $cells cells in $(($(cpu_ns ecallctl) / 1000000)) ms of CPU," \
		"peaking at $(sum ecallctl status '$1 == "VmHWM:" { total += $2 / 1024 }') MB."
fi

echo "server call offered/s µs/call MB lost retransmitted achieved/s" >&2
for load in $loads; do
	kind=${load%:*} rate=${load#*:}
	sed -e "/^CONTENT$/{r $files/$kind.txt" -e 'd}' "$files/call.xml" >"$work/$kind.xml"
	for server in $servers; do
		measure "$server" "$kind" "$rate" >/dev/null # A first run touches memory and fills caches.
	done
	for _ in $(seq "$rounds"); do
		for server in $servers; do
			measure "$server" "$kind" "$rate" | tee -a "$work/results" >&2
		done
	done
done
sort -k2,2r -k3,3n -k1,1 -k4,4n "$work/results" | awk -f "$files/table.awk"
