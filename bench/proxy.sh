#!/usr/bin/env bash
# Measures whole calls through the proxy, on loopback; see docs/evidence/figures.md.
# Needs Linux and the Debian package sip-tester.
#
# Settings, from the environment:
#   RATE      calls per second
#   DURATION  seconds of calls
#   PORT      the first of the twenty ports that are used
#   ECALLCTL  a program to measure, in place of one built from this tree
#
# It fails if a call is lost.
set -euo pipefail

rate=${RATE:-200} port=${PORT:-25200}
calls=$((rate * ${DURATION:-10}))
root=$(cd "$(dirname "$0")/.." && pwd)
scenarios=$root/internal/frontend/proxy/testdata
command -v sipp >/dev/null || { echo "proxy.sh: install the Debian package sip-tester" >&2 && exit 1; }

work=$(mktemp -d) pids=()
trap 'kill "${pids[@]}" 2>/dev/null; wait; rm -rf "$work"' EXIT
if [[ -z ${ECALLCTL:-} ]]; then
	ECALLCTL=$work/ecallctl
	go build -C "$root" -o "$ECALLCTL" ./cmd/ecallctl
fi

# peer OFFSET ARGUMENT... becomes SIPp, which is told to bear retransmissions.
peer() {
	exec timeout $((calls / rate + 60)) sipp -i 127.0.0.1 -p $((port + $1)) -ci 127.0.0.1 -mi 127.0.0.1 -mp $((port + 4 * $1 + 4)) \
		-nostdin -buff_size 4194304 -default_behaviors all,-abortunexp "${@:2}" >"$work/sipp$1.log" 2>&1
}

mkdir "$work/plan"
echo rat,mcc,mnc,area,cell,region >"$work/plan/cells.csv"
cat >"$work/plan/psaps.csv" <<EOF
id,regions,classes,priority,uri,modem
psap,*,ecall-automatic emergency,1,sip:psap@127.0.0.1:$((port + 2)),push
EOF
peer 2 -sn uas &
pids+=($!)
"$ECALLCTL" serve --plan "$work/plan" --data "$work/data" --proxy "127.0.0.1:$port" --http "127.0.0.1:$((port + 4))" >"$work/serve.log" 2>&1 &
proxy=$!
pids+=("$proxy")
until (: <"/dev/tcp/127.0.0.1/$port") 2>/dev/null; do
	kill -0 "$proxy" 2>/dev/null || { cat "$work/serve.log" >&2 && exit 1; }
	sleep 0.1
done

cpu_ns() { cat /proc/"$proxy"/task/*/schedstat | awk '{ total += $1 } END { printf "%.0f", total }'; }
before=$(cpu_ns) status=0
(peer 3 "127.0.0.1:$port" -sf "$scenarios/caller.xml" -r "$rate" -m "$calls" -l "$calls") || status=$?
completed=$(awk '/Successful call/ { count = $NF } END { print count + 0 }' "$work/sipp3.log")
echo "$completed of $calls calls completed at $rate a second," \
	"$((($(cpu_ns) - before) / calls / 1000)) µs of CPU each," \
	"$(awk '$1 == "VmHWM:" { print int($2 / 1024) }' "/proc/$proxy/status") MB at most"
exit "$status"
