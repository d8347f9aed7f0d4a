# shellcheck shell=bash
# What the scripts of this folder share.

step() { printf '\n== %s\n' "$1"; }

fail() {
	echo "FAILED: $1" >&2
	exit 1
}

# eventually repeats a command until it succeeds, for two minutes at most.
eventually() {
	local deadline=$((SECONDS + 120))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < deadline)) || fail "waiting for: $*"
		sleep 0.3
	done
}

# prints tells whether a command's output matches a pattern.
prints() {
	local pattern=$1
	shift
	grep -Eq -- "$pattern" <<<"$("$@" 2>&1)"
}

# write_plan writes a plan whose modem PSAP, on port 5081, has the given id and a
# test address at which nothing listens. Behind it is a voice desk on port 5082.
write_plan() {
	mkdir -p "$1"
	printf 'rat,mcc,mnc,area,cell,region\ngeran,001,01,100,7,north\n' >"$1/cells.csv"
	cat >"$1/psaps.csv" <<-EOF
		id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
		$2,north,ecall-automatic,1,sip:ecall@127.0.0.1:5081,pull,no,disable,sip:test@127.0.0.1:5089
		desk,*,emergency,1,sip:112@127.0.0.1:5082,none,no,,
	EOF
}

# start_calls has SIPp place five calls a second, of the given scenario, until finish_calls.
start_calls() {
	sipp 127.0.0.1:5060 -sf "$1" -i 127.0.0.1 -p 5090 -r 5 -nostdin -default_behaviors none -rtcheck loose \
		-watchdog_interval 0 -recv_timeout 40s >sipp.out 2>&1 &
	caller=$!
	sleep 4
}

finish_calls() {
	sleep 4
	kill -USR1 "$caller"
	local status=0
	wait "$caller" || status=$?
	grep -E '(Successful|Failed) call' sipp.out | tail -2
	((status == 0)) || fail 'a call was lost, went to another PSAP, or could not be hung up'
}
