package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// The addresses of examples/keepalived. Callers, PSAPs and Redis are on the first.
const (
	peersAddr    = "192.0.2.1"
	floatingAddr = "192.0.2.10"
)

// host is a network namespace that runs examples/keepalived.
type host struct {
	t                   *testing.T
	port                string // its port of the bridge
	network, node, vrrp *testkit.Process
}

func (h *host) command(args ...string) *exec.Cmd {
	return exec.Command("nsenter", append([]string{"--net", "--target", strconv.Itoa(h.network.PID())}, args...)...)
}

func startHost(t *testing.T, number int, plan, redis string) *host {
	h := &host{t: t, port: fmt.Sprint("host", number)}
	h.network = testkit.Start(t, exec.Command("unshare", "--net", "sh", "-c", "echo made; exec sleep infinity"))
	testkit.Eventually(t, "the namespace", func() bool { return h.network.Output() != "" })
	shell(t, fmt.Sprintf("ip link add %s master lan up type veth peer name eth0 netns %d", h.port, h.network.PID()))
	output(t, h.command("sh", "-ec", fmt.Sprintf(`ip link set lo up; ip link set eth0 up; ip address add 192.0.2.%d/24 dev eth0
		sysctl -p ../examples/keepalived/sysctl.conf`, 10+number)))

	// The example is run as it is, but for faster pings.
	dir, changes := t.TempDir(), strings.NewReplacer("ping_interval: 10s", "ping_interval: 200ms")
	for _, name := range []string{"ecallctl.yaml", "keepalived.conf"} {
		testkit.WriteFile(t, filepath.Join(dir, name), changes.Replace(projectFile(t, "examples/keepalived/"+name)))
	}
	serve := h.command(testkit.Binary(t), "serve", "--config", filepath.Join(dir, "ecallctl.yaml"),
		"--node", h.port, "--plan", plan, "--data", filepath.Join(dir, "data"), "--redis", redis)
	serve.Env = append(os.Environ(), "ECALLCTL_PROXY_SECRET=the same on both nodes")
	h.node = testkit.Start(t, serve)
	h.vrrp = testkit.Start(t, h.command(testkit.Peer(t, "keepalived", "keepalived"), "--dont-fork", "--log-console", "--no-syslog", "--vrrp",
		"--use-file", filepath.Join(dir, "keepalived.conf"), "--pid", filepath.Join(dir, "pid"), "--vrrp_pid", filepath.Join(dir, "vrrp.pid")))
	testkit.Eventually(t, "keepalived to find the node well", func() bool { return strings.Contains(h.vrrp.Output(), "Entering BACKUP STATE") })
	return h
}

func shell(t *testing.T, script string) { output(t, exec.Command("sh", "-ec", script)) }

func (h *host) awaitAddress() {
	testkit.Eventually(h.t, h.port+" to have the address", func() bool {
		return strings.Contains(output(h.t, h.command("ip", "address")), floatingAddr+"/")
	})
}

// TestFailover ends the active one of two nodes behind a floating address.
func TestFailover(t *testing.T) {
	for program, debian := range map[string]string{"sipp": "sip-tester", "keepalived": "keepalived", "curl": "curl", "sysctl": "procps", "redis-server": "redis-server"} {
		testkit.Peer(t, program, debian)
	}
	t.Parallel()
	// In a user namespace keepalived cannot set its groups, and takes its script for passed.
	if ranInNamespaces(t, "--mount", "--net") {
		return
	}
	if os.Getenv(sandboxed) == "" {
		testkit.Missing(t, "ip, or root's right to make network namespaces,", "iproute2")
	}
	t.Cleanup(func() { results.print(t) })
	shell(t, "ip link add lan up type bridge; ip address add "+peersAddr+"/24 dev lan")
	faults := []struct {
		name string
		end  func(*host)
	}{
		{"host-lost", func(h *host) {
			shell(h.t, "ip link set "+h.port+" nomaster")
			h.node.Kill()
		}},
		{"node-killed", func(h *host) { h.node.Kill() }},
		{"node-frozen", func(h *host) { h.node.Signal(syscall.SIGSTOP) }},
		{"node-stopped", func(h *host) { h.node.Signal(syscall.SIGTERM) }},
	}
	for i, fault := range faults[:sized(1, len(faults))] {
		t.Run(fault.name, func(t *testing.T) { failOver(t, 2*i+1, fault.end) })
	}
}

func failOver(t *testing.T, firstHost int, end func(*host)) {
	redis := testkit.StartRedis(t, "bind 127.0.0.1 "+peersAddr, "protected-mode no")
	answering := &psap{ID: "north", region: "north", serves: "ecall-manual", host: peersAddr, Rings: 500 * time.Millisecond}
	ringing := &psap{ID: "backup", region: "*", serves: anyClasses, host: peersAddr, Rings: time.Hour}
	answering.start(t)
	ringing.start(t)
	plan, url := writePlan(t, t.TempDir(), answering.row(), ringing.row()), fmt.Sprintf("redis://%s:%d", peersAddr, redis.Port)
	active := startHost(t, firstHost, plan, url)
	active.awaitAddress()
	standby := startHost(t, firstHost+1, plan, url)

	// These ring through the first node, and are cancelled when it has gone.
	const toCancel = 20
	proxy := &testNode{proxy: floatingAddr + ":5060"}
	cancelled := calls{URN: sos, Cancelled: true, Hold: sized(4*time.Second, 10*time.Second), host: peersAddr, rate: 100, total: toCancel}.start(t, proxy)
	testkit.Eventually(t, "the ringing calls to be shared", func() bool { return strings.Count(redis.Do(t, "keys", "*ringing*"), "ringing") == toCancel })
	d := &drill{t: t, testNode: proxy}
	d.call(calls{URN: manual, Hold: sized(3*time.Second, 10*time.Second), host: peersAddr})
	d.endure()

	before := tallyOf(t, d.streams...)
	end(active)
	began := time.Now()
	standby.awaitAddress()
	t.Logf("the address moved in %.1f s, with %d calls up and %d being set up", time.Since(began).Seconds(), before.routed-before.ended, before.offered-before.routed)
	d.endure()
	if proxied, _ := d.loseNone(); proxied.byPSAP["north"] != proxied.offered {
		t.Errorf("the calls went to %v", proxied.byPSAP)
	}
	cancelled.finish(t)
	got := tallyOf(t, cancelled)
	results.add(t, "cancelled", got)
	if got.ended != toCancel {
		t.Errorf("%d of %d ringing calls could be cancelled", got.ended, toCancel)
	}
	if printed := standby.node.Output(); strings.Contains(printed, "pings: ") {
		t.Errorf("the node without the address has judged a PSAP:\n%s", printed)
	}
}
