package test

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"text/template"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// sipp is a running SIPp, whose scenario is a template in testdata/sipp.
type sipp struct {
	*testkit.Process
	ip, port string
	log      string
}

func startSIPp[T psap | calls](t testing.TB, scenario string, fields T, host string, tcp bool, args ...string) sipp {
	t.Helper()
	var text strings.Builder
	testkit.Check(t, template.Must(template.ParseFiles(filepath.Join("testdata", "sipp", scenario))).Execute(&text, fields))
	dir := t.TempDir()
	testkit.WriteFile(t, filepath.Join(dir, scenario), text.String())
	s := sipp{ip: cmp.Or(host, "127.0.0.1"), port: strconv.Itoa(testkit.FreePort(t)), log: filepath.Join(dir, "calls.log")}
	cmd := exec.Command(testkit.Peer(t, "sipp", "sip-tester"), append(args,
		"-sf", scenario, "-nostdin", "-trace_logs", "-log_file", s.log, "-buff_size", "4194304",
		"-i", s.ip, "-p", s.port, "-ci", "127.0.0.1", "-mi", "127.0.0.1", "-mp", strconv.Itoa(testkit.FreePort(t)),
		// SIPp would take retransmissions for faults, and being held up for its own overload.
		"-default_behaviors", "none", "-rtcheck", "loose", "-watchdog_interval", "0",
		// As in RFC 3261 section 17.1, where a request is repeated for 32 s.
		"-max_invite_retrans", "6", "-max_non_invite_retrans", "10", "-recv_timeout", "40s",
	)...)
	if tcp {
		cmd.Args = append(cmd.Args, "-t", "t1", "-reconnect_close", "false")
	}
	cmd.Dir = dir
	s.Process = testkit.Start(t, cmd)
	return s
}

// psap is a PSAP played by SIPp, and its row in the plan.
type psap struct {
	ID             string
	region, serves string
	tcp, tone      bool
	testURI        string
	// edge, if set, is a proxy before the PSAP, which is reached over TCP.
	edge string
	// host, if set, is its address in place of loopback.
	host string

	Rings   time.Duration
	Refuses bool

	sipp
}

func (p *psap) start(t testing.TB) {
	t.Helper()
	p.sipp = startSIPp(t, "psap.xml", *p, p.host, p.tcp, "-aa")
	testkit.Eventually(t, p.ID+" to listen", p.answersPing)
}

func (p *psap) answersPing() bool {
	conn, err := net.Dial(transportName(p.tcp), p.ip+":"+p.port)
	if err != nil {
		return false
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write(ping(conn))
	_, err = conn.Read(make([]byte, 2048))
	return err == nil
}

func ping(conn net.Conn) []byte {
	return fmt.Appendf(nil, "OPTIONS sip:%[1]s SIP/2.0\r\nVia: SIP/2.0/%[2]s %[3]s;branch=z9hG4bK1\r\nFrom: <sip:peer@trunk.example>;tag=1\r\n"+
		"To: <sip:%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n",
		conn.RemoteAddr(), strings.ToUpper(conn.LocalAddr().Network()), conn.LocalAddr())
}

func (p *psap) row() string {
	echo := "disable"
	if p.tone {
		echo = "tone"
	}
	uri := fmt.Sprintf("sip:%s@%s;transport=%s", p.ID, cmp.Or(p.edge, p.ip+":"+p.port), transportName(p.tcp || p.edge != ""))
	return strings.Join([]string{p.ID, p.region, p.serves, "1", uri, "push", "yes", echo, p.testURI}, ",")
}

func transportName(tcp bool) string {
	if tcp {
		return "tcp"
	}
	return "udp"
}

// calls is a stream of like calls, placed by SIPp.
type calls struct {
	URN  string
	MSD  bool
	Cell int
	// A call goes to the redirect server, or is cancelled while it rings, or else is hung up. Hold comes before those two.
	Redirected, Cancelled bool
	Hold                  time.Duration

	tcp  bool
	rate int
	// edge, if set, is a proxy through which the calls reach the node.
	edge string
	// atOnce, if set, holds new calls back while so many are open.
	atOnce int
	// total, if set, ends the stream.
	total int
	// host, if set, is the callers' address in place of loopback.
	host string

	sipp
	// stop has no more calls placed.
	stop func()
}

func (c calls) start(t testing.TB, n *testNode) *calls {
	t.Helper()
	c.Cell = cmp.Or(c.Cell, northCell)
	target := cmp.Or(c.edge, n.proxy)
	if c.Redirected {
		target = n.redirect
	}
	c.sipp = startSIPp(t, "caller.xml", c, c.host, c.tcp, target, "-m", strconv.Itoa(cmp.Or(c.total, math.MaxInt32)), "-r", strconv.Itoa(c.rate), "-l", strconv.Itoa(cmp.Or(c.atOnce, 1_000_000)))
	c.stop = sync.OnceFunc(func() { c.Signal(syscall.SIGUSR1) }) // A second one would abort the calls.
	return &c
}

// finish stops the stream, and waits until its open calls have ended or timed out.
// A SIPp that crashed or placed no call fails the test, since it has lost none either.
func (c *calls) finish(t testing.TB) {
	t.Helper()
	c.stop()
	defer time.AfterFunc(2*testkit.Patience, c.Kill).Stop()
	const someCallsFailed = 1 // The tally tells which.
	code := c.Wait()
	if offered := tallyOf(t, c).offered; offered == 0 || code != 0 && code != someCallsFailed {
		t.Errorf("SIPp placed %d calls, and exited with %d", offered, code)
	}
}

// tally is what callers saw, which owes nothing to the node's own counters.
type tally struct {
	// A call is routed when it has a PSAP's 200, or a 300, or rings if it is to be cancelled.
	offered, routed, ended int
	// slowest is the longest wait for that.
	slowest time.Duration
	byPSAP  map[string]int
}

func tallyOf(t testing.TB, streams ...*calls) tally {
	t.Helper()
	sum := tally{byPSAP: map[string]int{}}
	for _, stream := range streams {
		log, err := os.ReadFile(stream.log)
		if !os.IsNotExist(err) {
			testkit.Check(t, err)
		}
		began := map[string]time.Duration{}
		for line := range strings.Lines(string(log)) {
			fields := strings.Fields(line)
			if !strings.HasSuffix(line, "\n") || len(fields) < 3 {
				continue
			}
			at, err := time.ParseDuration(fields[2] + "ms")
			testkit.Check(t, err)
			switch event, call := fields[0], fields[1]; event {
			case "offered":
				sum.offered++
				began[call] = at
			case "routed":
				sum.routed++
				sum.byPSAP[fields[len(fields)-1]]++
				sum.slowest = max(sum.slowest, at-began[call])
			case "ended":
				sum.ended++
			}
		}
	}
	return sum
}
