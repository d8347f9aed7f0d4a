#!/usr/bin/env bash
# Installs, starts, reloads, upgrades and removes the Debian package under a real
# systemd, in a container that has no network but its own loopback.
#
#   sudo test/deployment/debian.sh OLD.deb NEW.deb
#
# It needs debootstrap and systemd-container. ROOT may name a folder in which the
# Debian system is kept for the next run.
set -euo pipefail
here=$(realpath "$(dirname "$0")")
# shellcheck source=test/deployment/common.sh
. "$here/common.sh"

if [[ ${1:-} != --inside ]]; then
	(($# == 2)) || fail 'give the old package and the new one'
	work=$(mktemp -d)
	trap 'rm -rf "$work"' EXIT
	root=${ROOT:-$work/root}
	[[ -d $root/etc ]] || debootstrap --variant=minbase --include=systemd,dbus,sip-tester bookworm "$root"
	cp -a "$root" "$work/copy"
	install -D -t "$work/copy/drill" "$here"/{debian.sh,common.sh,ecall.xml}
	cp "$1" "$work/copy/drill/old.deb"
	cp "$2" "$work/copy/drill/new.deb"
	cat >"$work/copy/etc/systemd/system/drill.service" <<-EOF
		[Unit]
		Requires=multi-user.target
		After=multi-user.target
		SuccessAction=exit
		FailureAction=exit
		[Service]
		ExecStart=/drill/debian.sh --inside
		StandardOutput=tty
	EOF
	systemd-nspawn --quiet --register=no --keep-unit --private-network --link-journal=no --directory "$work/copy" \
		--boot systemd.unit=drill.service systemd.show_status=no systemd.mask=console-getty.service
	[[ -e $work/copy/drill/passed ]]
	exit
fi

cd /drill
exec > >(cat) 2>&1 # Without a terminal, nothing draws colours or progress.
trap '[[ -e passed ]] || journalctl --no-pager -n 40 -u ecallctl' EXIT
config=/etc/ecallctl/ecallctl.yaml
admin() { ecallctl "$@" --token-file /var/lib/ecallctl/admin.token; }
live() { admin plan history | awk '$1 == "live" { print $2 }'; }
main_pid() { systemctl show --property MainPID --value ecallctl; }
files_in_etc() { find -L /etc/ecallctl -type f -exec sha256sum {} + | sort; }
# With no terminal, a question from dpkg fails the installation.
install_package() { dpkg --install "$1" </dev/null; }
purge() {
	dpkg --purge ecallctl
	rm -rf /var/lib/ecallctl /etc/ecallctl
}

dpkg-deb --extract new.deb peer
peer/usr/bin/ecallctl psap --sip 127.0.0.1:5081 >modem.out &
peer/usr/bin/ecallctl psap --sip 127.0.0.1:5082 --mode voice >desk.out &

step 'A first installation starts nothing, and does not run without a plan'
install_package new.deb
! systemctl is-active --quiet ecallctl || fail 'it was started'
! systemctl start ecallctl || fail 'it runs with no plan'
eventually prints 'there is no plan in /etc/ecallctl/plan' journalctl -u ecallctl
sleep 3
(($(systemctl show --property NRestarts --value ecallctl) < 10)) || fail 'it floods the journal with restarts'
systemctl stop ecallctl

step 'It routes calls, reloads, and comes back after a crash'
write_plan /etc/ecallctl/plan modem
runuser -u ecallctl -- ecallctl serve --config $config --check --stores >/dev/null
systemctl enable --now ecallctl
start_calls ecall.xml
pid=$(main_pid)
sed -i "s/tokens: \[\]/tokens: [{name: anna, roles: [read], sha256: $(printf anna | sha256sum | cut -d ' ' -f 1)}]/" $config
systemctl reload ecallctl
eventually env ECALLCTL_TOKEN=anna ecallctl status
write_plan /etc/ecallctl/plan renamed
eventually prints 'renamed' admin status
[[ $(main_pid) == "$pid" ]] || fail 'the reload restarted it'
kill -KILL "$pid"
eventually admin status
finish_calls

step 'A node whose program has been replaced still publishes'
install_package new.deb
write_plan draft published
admin plan publish draft | tail -1

step 'Removing it stops it, and even a purge leaves the plan and the records'
dpkg --remove ecallctl
! prints '^active' systemctl is-active ecallctl || fail 'it still runs'
[[ -e $config ]] || fail 'the configuration is gone'
dpkg --purge ecallctl
[[ ! -e $config && -s /etc/ecallctl/plan/psaps.csv && -s /var/lib/ecallctl/decisions.jsonl ]] || fail 'the purge took too little or too much'
purge

step 'An upgrade under calls changes no plan, while the test line is broken'
install_package old.deb
[[ -e /etc/ecallctl/plan/cells.csv ]] || ecallctl init /etc/ecallctl/plan
systemctl enable --now ecallctl
admin plan publish draft >/dev/null || admin plan publish draft --confirm-drop >/dev/null
# This edit takes effect with the restart.
sed -i 's/^  interval: 0s/  interval: 2s/' $config
revision=$(live) before=$(files_in_etc) pid=$(main_pid)
start_calls ecall.xml
install_package new.deb
sleep 6 # The old node looks at its folder every 5 s.
[[ $(main_pid) == "$pid" && $(files_in_etc) == "$before" ]] || fail 'the upgrade restarted the node, or changed /etc'
ecallctl serve --config $config --check --stores >/dev/null
systemctl restart ecallctl
eventually prints 'published .*psap-unreachable' ecallctl status
sleep 15 # Several more probes fail.
finish_calls
ecallctl status
[[ $(live) == "$revision" ]] || fail 'another plan is live'
echo '# a note' >>/etc/ecallctl/plan/cells.csv
eventually prints 'did not hold the live plan' ecallctl status
[[ $(live) == "$revision" ]] || fail 'the stale folder went live'
purge

step 'An upgrade leaves a link that stands in place of the folder'
install_package old.deb
rm -r /etc/ecallctl/plan
ln -s /drill/draft /etc/ecallctl/plan
before=$(files_in_etc)
install_package new.deb
[[ -L /etc/ecallctl/plan && $(files_in_etc) == "$before" ]] || fail 'the link or its files have changed'

step 'Passed'
touch passed
