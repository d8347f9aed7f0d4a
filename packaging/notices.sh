#!/usr/bin/env bash
# Prints the licences and notices of Go and of every library in the program.
#
#   packaging/notices.sh [BUILD FLAGS]     such as: -tags static
set -euo pipefail
cd "$(dirname "$0")/.."
shopt -s nullglob nocaseglob

heading() { printf '\n%s\n%s\n\n' "$1" "${1//?/=}"; }

echo 'ecallctl contains the following software of others, under these terms.'
heading "Go $(go env GOVERSION)"
# Debian's Go keeps its licence with the package's documents.
goroot=$(go env GOROOT)
for file in "$goroot/LICENSE" /usr/share/doc/golang-*-src/copyright ''; do
	[[ -f $file ]] && break
done
cat "${file:?the licence of Go was not found}"

# A library may hold code of others, with a licence in that code's own folder.
declare -A printed=()
packages=$(go list "$@" -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}}|{{.Dir}}|{{$.Dir}}{{end}}{{end}}' ./cmd/ecallctl | sort)
while IFS='|' read -r module root dir; do
	found=
	while [[ $dir == "$root"* ]]; do
		for file in "$dir"/{*licen[cs]e,copying,notice,patents}*; do
			[[ -f $file && $file != *.go ]] || continue
			found=1
			[[ -z ${printed[$file]:-} ]] || continue
			printed[$file]=1
			heading "$module: ${file#"$root"/}"
			cat "$file"
		done
		dir=${dir%/*}
	done
	[[ $found ]] || { echo "$module has no licence file" >&2; exit 1; }
done <<<"$packages"
