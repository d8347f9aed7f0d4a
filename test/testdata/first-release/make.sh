#!/usr/bin/env bash
# Writes state.tar.gz beside this script: what the first release (commit f8e562f)
# stored, once in a data folder alone and once in Redis 7.0.
#
#   make.sh ECALLCTL     the program built from that commit; also needs curl and Redis
#
# Both nodes start on the folder "plan", get a published plan, a rollback, the plan
# again, a drain, a call, and a probe of a test address at which nothing listens.
set -euo pipefail
program=$(realpath "$1")
out=$(realpath "$(dirname "$0")")/state.tar.gz
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill; rm -rf "$work"' EXIT
cd "$work"
http=127.0.0.1:18580 redis_port=18579

write_plan() {
	mkdir "$1"
	printf 'rat,mcc,mnc,area,cell,region\ngeran,001,01,100,7,north\n' >"$1/cells.csv"
	cat >"$1/psaps.csv" <<-EOF
		id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
		$2,north,ecall-automatic ecall-manual,1,sip:ecall@north.example,pull,no,disable,sip:test@127.0.0.1:1
		drained,north,emergency,1,sip:112@north.example,none,no,,
		backup,*,emergency,1,sip:112@backup.example,none,no,,
	EOF
}
write_plan plan from-folder
write_plan draft published
# The retentions keep the calls and the probe from ageing out of the test.
cat >ecallctl.yaml <<-EOF
	recent_calls: {retention: 400000h}
	probes: {retention: 400000h}
	health: {down_after: 1}
EOF

run_node() {
	local data=$1
	shift
	mkdir "$data"
	export ECALLCTL_SERVER=$http ECALLCTL_TOKEN=ecall_EXAMPLE
	echo "$ECALLCTL_TOKEN" >"$data/admin.token"
	"$program" serve --config ecallctl.yaml --node old --plan plan --data "$data" --http $http --proxy 0 "$@" &
	until curl -fs $http/readyz; do sleep 0.2; done
	"$program" plan publish draft -m 'first try'
	"$program" plan rollback -m 'too early'
	"$program" plan publish draft -m 'second try'
	"$program" drain drained -m works
	curl -fs $http/v1/decide -d '{"dtap": "034e2e0140", "cell": "geran:001-01-100-7"}'
	curl -fs $http/v1/probes -H "Authorization: Bearer $ECALLCTL_TOKEN" -d '{"psap": "published", "class": "ecall-automatic", "kind": "inband"}'
	sleep 2
	"$program" status
	kill $!
	wait $!
}
run_node data

mkdir redis
redis-server --bind 127.0.0.1 --port $redis_port --dir redis --save '' &
run_node unused --redis redis://127.0.0.1:$redis_port
# Keys with a time to live would be gone from the dump within weeks.
redis-cli -p $redis_port --scan --pattern 'ecallctl:v1:log:*' | xargs -d '\n' -n 1 redis-cli -p $redis_port persist
redis-cli -p $redis_port save

tar --sort=name --owner=0 --group=0 -czf "$out" ecallctl.yaml plan data redis
