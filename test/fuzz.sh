#!/usr/bin/env bash
# Runs every fuzz target in turn. Go saves each find under the package's testdata,
# where it stays as a test.
#
#   test/fuzz.sh [TIME [PACKAGE...]]     (default: 2m ./...)
set -euo pipefail
cd "$(dirname "$0")/.."
time=${1:-2m}
shift || true

failed=0
for dir in $(go list -f '{{.Dir}}' "${@:-./...}"); do
	while read -r target; do
		# By default each new input is minimised for up to a minute, which would use up the time.
		if output=$(go test "$dir" -run '^$' -fuzz "^$target\$" -fuzztime "$time" -fuzzminimizetime 100x -parallel "${WORKERS:-$(nproc)}" 2>&1); then
			echo "ok    ${dir#"$PWD"/} $target: $(grep -o 'execs: [0-9]*' <<<"$output" | tail -n 1)"
		else
			echo "FAIL  ${dir#"$PWD"/} $target"
			tail -n 40 <<<"$output"
			failed=1
		fi
	done < <(grep -sho '^func Fuzz\w*' "$dir"/*_test.go | cut -c6-)
done
exit $failed
