#!/usr/bin/env bash
# Builds the Dockerfile with buildah, and runs the image under calls in a network of its own.
#
#   sudo test/deployment/image.sh [OPTIONS OF BUILDAH BUILD]
#
# It needs buildah, iproute2, procps and sip-tester.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
# shellcheck source=test/deployment/common.sh
. "$here/common.sh"
image=localhost/ecallctl-drill

if [[ ${1:-} != --inside ]]; then
	step 'Building'
	buildah build --tag $image --build-arg VERSION=0.0.0-drill "$@" "$here/../.."
	trap 'buildah rmi $image >/dev/null' EXIT
	unshare --net --pid --fork --mount-proc "$here/image.sh" --inside
	exit
fi

ip link set lo up
work=$(mktemp -d)
container=$(buildah from --pull=never $image)
trap 'buildah rm "$container" >/dev/null; rm -rf "$work"' EXIT
cd "$work"
files=$(buildah mount "$container")
cp "$files/ecallctl" .
write_plan etc/plan modem
echo 'time_zone: Europe/Paris' >etc/plan/plan.yaml
cp "$here/../../packaging/ecallctl.yaml" etc
# An engine fills a new volume from the image, owner and all.
cp -a "$files/data" data

# Unlike an engine, buildah run must be told the image's command.
read -ra command < <(buildah inspect --type image --format '{{range .OCIv1.Config.Entrypoint}}{{.}} {{end}}{{range .OCIv1.Config.Cmd}}{{.}} {{end}}{{println}}' $image)
start() {
	buildah run --network host --volume "$work/etc:/etc/ecallctl:ro" --volume "$work/data:/data" "$container" -- "${command[@]}" &
	eventually ./ecallctl status
	node=$(pgrep --full '^/ecallctl serve')
}

step 'It routes calls as an ordinary user, and checks and publishes a plan'
./ecallctl psap --sip 127.0.0.1:5081 >/dev/null 2>&1 &
start
prints '^Uid:\s+65532' cat "/proc/$node/status" || fail 'it does not run as user 65532'
prints 'version 0.0.0-drill' ./ecallctl status || fail 'it does not know its version'
[[ -s $files/THIRD-PARTY-NOTICES ]] || fail 'the notices are missing'
start_calls "$here/ecall.xml"
write_plan draft published
./ecallctl plan publish draft --token-file data/admin.token | tail -1

step 'It stops on SIGTERM, and its volume keeps the plan and the calls that are up'
kill -TERM "$node"
eventually test ! -e "/proc/$node"
start
prints published ./ecallctl status || fail 'the published plan is lost'
finish_calls
step 'Passed'
