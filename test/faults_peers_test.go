package test

import (
	"bytes"
	"fmt"
	"net"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const failovers = "ecallctl_proxy_failovers_total"

// keenHealth notices a PSAP's failure, and its recovery, within seconds.
const keenHealth = "health: {ping_interval: 500ms, ping_timeout: 1s, retry_after: 1s, down_after: 2}\n"

func (d *drill) awaitHealth(state health.State, psaps ...*psap) {
	d.t.Helper()
	for _, p := range psaps {
		testkit.Eventually(d.t, fmt.Sprint(p.ID, " to be ", state), func() bool { return d.healthOf(p.ID).State == state })
	}
}

func signal(signal syscall.Signal, psaps ...*psap) {
	for _, p := range psaps {
		p.Signal(signal)
	}
}

func silentPSAPs(t *testing.T) {
	d := newDrill(t).serve(keenHealth)
	signal(syscall.SIGSTOP, d.north, d.northTCP)
	d.call(usualCalls...)
	d.awaitHealth(health.Down, d.north, d.northTCP)
	d.endure()
	if proxied, redirected := d.loseNone(); proxied.byPSAP["backup"] != proxied.routed || redirected.byPSAP["backup"] == 0 {
		t.Errorf("the calls went to %v and %v", proxied.byPSAP, redirected.byPSAP)
	}
}

func slowPSAPs(t *testing.T) {
	d := newDrill(t)
	// One answers just as it is given up, and the other never.
	d.north.Rings, d.northTCP.Rings = time.Second, testkit.Patience
	d.serve("proxy: {answer_timeout: 1s}\nhealth: {down_after: 1000000}").call(usualCalls...)
	d.endure()
	d.loseNone()
}

// flappingPSAPs freezes PSAPs for longer than response_timeout, so that they wake
// up to INVITEs which have gone elsewhere.
func flappingPSAPs(t *testing.T) {
	d := newDrill(t).serve(keenHealth)
	d.call(usualCalls...)
	for range sized(1, 5) {
		before := d.metric(failovers)
		signal(syscall.SIGSTOP, d.north, d.northTCP)
		d.awaitMetric(failovers, before+10)
		signal(syscall.SIGCONT, d.north, d.northTCP)
		d.awaitHealth(health.Up, d.north, d.northTCP)
		d.awaitCalls()
	}
	d.loseNone()
}

// slowPSAPWithoutBackup has the only PSAP that works respond after response_timeout.
func slowPSAPWithoutBackup(t *testing.T) {
	d := newDrill(t)
	d.north.Rings, d.northTCP.Rings, d.backup.Refuses = 200*time.Millisecond, 200*time.Millisecond, true
	d.serve("").call(proxiedUDP, proxiedTCP)
	signal(syscall.SIGSTOP, d.north, d.northTCP)
	d.awaitMetric(failovers, 10)
	signal(syscall.SIGCONT, d.north, d.northTCP)
	d.endure()
	d.loseNone()
}

// dropPackets drops some of what goes to or comes from the ports, in the sandbox's network.
func dropPackets(t *testing.T, which string, ports ...string) (dropped func() bool) {
	table := "drop" + ports[0]
	nft := func(script string) string {
		cmd := exec.Command(testkit.Peer(t, "nft", "nftables"), "-f", "-")
		cmd.Stdin = strings.NewReader(script)
		return output(t, cmd)
	}
	nft(fmt.Sprintf(`table inet %s {
		chain lossy { %s counter drop; accept; }
		chain in { type filter hook input priority 0; th dport { %[3]s } goto lossy; th sport { %[3]s } goto lossy; }
	}`, table, which, strings.Join(ports, ", ")))
	t.Cleanup(func() { nft("delete table inet " + table) })
	return func() bool { return !strings.Contains(nft("list table inet "+table), "packets 0 ") }
}

func packetLoss(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).serve("")
	_, proxyPort, _ := net.SplitHostPort(d.proxy)
	_, redirectPort, _ := net.SplitHostPort(d.redirect)
	// By chance a call can lose all its retransmissions, which the short form must not risk.
	dropped := dropPackets(t, sized("numgen inc mod 10 == 0", "numgen random mod 10 == 0"), proxyPort, redirectPort, d.northTCP.port)
	d.call(usualCalls...)
	for range sized(1, 4) {
		d.endure()
	}
	d.loseNone()
	if !dropped() {
		t.Error("no packet was dropped")
	}
}

// vanishedPSAP leaves the proxy with a half-open connection.
func vanishedPSAP(t *testing.T) {
	needSandbox(t)
	d := newDrill(t).serve("")
	d.call(proxiedTCP)
	d.loseNone()
	dropPackets(t, "", d.northTCP.port)
	d.call(proxiedTCP)
	d.endure()
	if proxied, _ := d.loseNone(); proxied.byPSAP["backup"] != proxied.routed {
		t.Errorf("the calls went to %v", proxied.byPSAP)
	}
}

// slowTCPPeers holds more connections than a listener takes, beside the trunk's own.
func slowTCPPeers(t *testing.T) {
	limit := sized(32, 1024)
	d := newDrill(t).serve(fmt.Sprintf("proxy: {max_connections: %d}\nredirect: {max_connections: %[1]d}", limit))
	d.call(usualCalls...)
	var peers sync.WaitGroup
	t.Cleanup(peers.Wait)
	for _, addr := range []string{d.proxy, d.redirect} {
		for i := range 2 * limit {
			conn, err := net.Dial("tcp", addr)
			testkit.Check(t, err)
			t.Cleanup(func() { conn.Close() })
			switch {
			case i < 2:
				peers.Go(func() { neverRead(conn) })
			case i%3 == 0:
				peers.Go(func() { trickle(conn) })
			case i%3 == 1:
				_, _ = conn.Write(ping(conn)[:50]) // It may have been closed already.
			}
		}
	}
	d.awaitMetric(`ecallctl_proxy_transport_faults_total{fault="evicted"}`, 1)
	d.awaitMetric(`ecallctl_redirect_faults_total{reason="evicted"}`, 1)
	d.call(proxiedTCP, redirectedTCP) // A new trunk still gets in.
	for range sized(1, 3) {
		d.endure()
	}
	d.loseNone()
}

// neverRead asks for more responses than the buffers hold.
func neverRead(conn net.Conn) {
	request := bytes.Replace(ping(conn), []byte("tag=1"), append([]byte("tag="), bytes.Repeat([]byte("1"), 30_000)...), 1)
	for err := error(nil); err == nil; time.Sleep(5 * time.Millisecond) {
		_, err = conn.Write(request)
	}
}

func trickle(conn net.Conn) {
	for _, octet := range ping(conn) {
		if _, err := conn.Write([]byte{octet}); err != nil {
			return
		}
		time.Sleep(300 * time.Millisecond)
	}
}
