#!/bin/sh
# Times `ecallctl decide` and tshark on the same capture, one after the other.
#
#   bench/capture.sh [CALLS | FILE]
#
# Without a FILE it makes a capture of CALLS emergency calls on the A interface
# (default 20000, 1.6 kB each). That is ecallctl's worst case, since it also has
# to route and print every one. tshark only extracts the cells and categories,
# and does not join them. TSHARK=no leaves tshark out, for very large captures.
# Needs the Debian packages tshark and time.
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go -C "$(dirname "$0")/.." build -o "$work" ./cmd/ecallctl ./bench/gencapture

capture=${1:-20000}
if [ ! -f "$capture" ]; then
	"$work/gencapture" -calls "$capture" >"$work/calls.pcap"
	capture=$work/calls.pcap
fi
echo "capture: $(wc -c <"$capture") bytes"

measure() {
	name=$1
	shift
	if ! /usr/bin/time -o "$work/$name.time" -f '%U %S %e %M' "$@" >"$work/lines" 2>"$work/errors"; then
		cat "$work/errors" >&2
		exit 1
	fi
	awk -v name="$name" -v lines="$(wc -l <"$work/lines")" '{
		printf "%-8s  %7.2f s CPU  %7.2f s elapsed  %5d MiB at most  %d lines\n", name, $1 + $2, $3, $4 / 1024, lines
	}' "$work/$name.time"
}

measure ecallctl "$work/ecallctl" decide --json "$capture"
[ "${TSHARK:-yes}" = no ] && exit
measure tshark tshark -n -r "$capture" -Y 'gsm_a.bssmap.cell_ci || gsm_a.dtap.msg_cc_type in {0x05, 0x0e}' -T fields \
	-e frame.number -e sccp.slr -e sccp.dlr -e e212.imsi -e gsm_a.bssmap.cell_lac -e gsm_a.bssmap.cell_ci \
	-e gsm_a.dtap.serv_cat_b6 -e gsm_a.dtap.serv_cat_b7 -e gsm_a.dtap.cld_party_bcd_num
paste "$work/ecallctl.time" "$work/tshark.time" | awk '$1 + $2 > 0 { printf "ecallctl is %.1f times as fast, by CPU time\n", ($5 + $6) / ($1 + $2) }'
