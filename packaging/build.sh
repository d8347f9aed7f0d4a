#!/usr/bin/env bash
# Builds a tarball and a .deb for Linux.
#
#   packaging/build.sh [FOLDER]     (default: dist)
#
# VERSION and GOARCH may be set. BINARY names a program to pack in place of building one.
set -euo pipefail
out=$(realpath -m "${1:-dist}")
cd "$(dirname "$0")/.."

commit_time=$(git log -1 --format=%ct 2>/dev/null || date +%s)
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$commit_time}
version=${VERSION:-$(git describe --tags --match 'v[0-9]*' 2>/dev/null || date -u -d "@$commit_time" +0.0.0+%Y%m%d%H%M%S)}
version=${version#v}
arch=${GOARCH:-$(go env GOARCH)}

umask 022
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$out"

program=${BINARY:-$work/ecallctl}
if [[ -z ${BINARY:-} ]]; then
	CGO_ENABLED=0 GOOS=linux GOARCH=$arch go build -trimpath -o "$program" \
		-ldflags "-s -w -X github.com/ecallctl/ecallctl/internal/base/version.release=$version" ./cmd/ecallctl
fi

# The completions, the man pages and the example plan come from the program, which must run on this machine.
ecallctl() {
	if [[ $arch == "$(go env GOHOSTARCH)" ]]; then "$program" "$@"; else GOARCH='' go run ./cmd/ecallctl "$@"; fi
}

name=ecallctl_${version}_linux_$arch
tree=$work/$name
install -D "$program" "$tree/ecallctl"
cp -r README.md docs packaging/{ecallctl.yaml,ecallctl.service,monitoring} "$tree"
# The manual links to the policies and the examples.
cp -r policies examples "$tree"
rm -r "$tree"/examples/osmocom/{lab,run} # They need a checkout.
find "$tree/policies" -name '*.go' -delete
rm "$tree/monitoring/alerts_test.yaml"
CGO_ENABLED=0 GOOS=linux GOARCH=$arch packaging/notices.sh >"$tree/THIRD-PARTY-NOTICES"
install -d "$tree/man/man1"
ecallctl man "$tree/man/man1"
# Not in "plan": a node watches that, and unpacking a new release would replace it.
ecallctl init "$tree/example-plan" >/dev/null
mv "$tree/ecallctl.yaml" "$tree/example.yaml"
tar -C "$work" --sort=name --owner=0 --group=0 --mtime="@$SOURCE_DATE_EPOCH" -czf "$out/$name.tar.gz" "$name"

root=$work/deb
install -D "$program" "$root/usr/bin/ecallctl"
install -Dm644 -t "$root/usr/share/ecallctl" packaging/ecallctl.yaml
install -Dm644 -t "$root/usr/lib/systemd/system" packaging/ecallctl.service
# The empty folder keeps dpkg from removing a link that an operator has put in its place.
install -d "$root/etc/ecallctl/plan" "$root"/usr/share/{doc/ecallctl,bash-completion/completions,zsh/vendor-completions}
cp -r "$tree/example-plan" "$root/usr/share/ecallctl"
cp -r "$tree"/{README.md,THIRD-PARTY-NOTICES,docs,monitoring,policies,examples} "$root/usr/share/doc/ecallctl"
cp -r "$tree/man" "$root/usr/share"
gzip -9n "$root"/usr/share/man/man1/*
ecallctl completion bash >"$root/usr/share/bash-completion/completions/ecallctl"
ecallctl completion zsh >"$root/usr/share/zsh/vendor-completions/_ecallctl"
install -D -t "$root/DEBIAN" packaging/debian/{postinst,prerm,postrm}
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
sed "s/@VERSION@/$version/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$root" | cut -f1)/" packaging/debian/control >"$root/DEBIAN/control"
dpkg-deb --root-owner-group -Zgzip --build "$root" "$out/ecallctl_${version}_$arch.deb" >/dev/null

ls "$out/$name.tar.gz" "$out/ecallctl_${version}_$arch.deb"
