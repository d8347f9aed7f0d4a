package test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/report"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// desk is a PSAP that gives every INVITE one final response.
type desk struct {
	uri    string
	status atomic.Value
}

var echoedHeaders = regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): .*\r\n`)

func startDesk(t *testing.T, status string) *desk {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	t.Cleanup(func() { conn.Close() })
	d := &desk{uri: "sip:desk@" + conn.LocalAddr().String()}
	d.status.Store(status)
	go func() {
		buffer := make([]byte, 1<<16)
		for {
			size, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			if request := string(buffer[:size]); strings.HasPrefix(request, "INVITE ") {
				headers := strings.Replace(strings.Join(echoedHeaders.FindAllString(request, -1), ""), sos+">", sos+">;tag=desk", 1)
				_, _ = conn.WriteTo(fmt.Appendf(nil, "SIP/2.0 %s\r\n%sContact: <%s>\r\nContent-Length: 0\r\n\r\n", d.status.Load(), headers, d.uri), from)
			}
		}
	}()
	return d
}

// dial112 calls from north through the proxy, and gives the final status.
func (n *testNode) dial112(number string) string {
	conn, err := net.Dial("udp", n.proxy)
	testkit.Check(n.t, err)
	defer conn.Close()
	_, err = fmt.Fprintf(conn, "INVITE %[1]s SIP/2.0\r\nVia: SIP/2.0/UDP %[2]s;branch=z9hG4bK%[3]s\r\nMax-Forwards: 70\r\n"+
		"From: <tel:%[4]s>;tag=1\r\nTo: <%[1]s>\r\nCall-ID: %[3]s\r\nCSeq: 1 INVITE\r\nContact: <sip:car@%[2]s>\r\nP-Asserted-Identity: <tel:%[4]s>\r\n"+
		"P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100640007\r\nContent-Length: 0\r\n\r\n", sos, conn.LocalAddr(), rand.Text(), number)
	testkit.Check(n.t, err)
	testkit.Check(n.t, conn.SetReadDeadline(time.Now().Add(testkit.Patience)))
	for response := make([]byte, 1<<16); ; {
		_, err := conn.Read(response)
		testkit.Check(n.t, err)
		if status := string(response[8:11]); status >= "200" {
			return status
		}
	}
}

// reported sums up `report --json`, from before the first release until after now.
func (n *testNode) reported() string {
	var rows []string
	for line := range strings.Lines(n.run("report", "--json", "--from", "2026-01", "--to", max("2026-12", time.Now().AddDate(0, 1, 0).Format("2006-01")))) {
		var row report.CallRow
		if json.Unmarshal([]byte(line), &row) == nil {
			rows = append(rows, fmt.Sprintf("%s/%s/%s %d=%d+%d+%d", row.Region, row.Class, row.PSAP, row.Calls, row.Answered, row.Failed, row.Unseen))
		}
	}
	return strings.Join(rows, ", ")
}

func (n *testNode) awaitReport(want string) {
	n.t.Helper()
	testkit.Eventually(n.t, "the report "+want, func() bool { return n.reported() == want })
}

const patientProxy = "proxy: {response_timeout: 20s}\npolicy_deadline: 20s\n"

func TestAPSAPThatDeclinesIsDemotedAndItsCallersAreListedUntilTheyGetThrough(t *testing.T) {
	first, backup := startDesk(t, "603 Decline"), startDesk(t, "200 OK")
	plan := writePlan(t, t.TempDir(), "first,north,"+anyClasses+",1,"+first.uri+",push,no,,", "backup,*,"+anyClasses+",1,"+backup.uri+",push,no,,")
	redis := testkit.StartRedis(t)
	var nodes []*testNode
	for range 2 {
		nodes = append(nodes, startNode(t, patientProxy+"decision_log: {reveal: {identities: true}}", "--plan", plan, "--redis", "redis://"+redis.Addr()))
	}
	a, b := nodes[0], nodes[1]
	const ann, bob, cat = "+447700900001", "+447700900002", "+447700900003"
	if got := []string{a.dial112(ann), a.dial112(bob), a.dial112(bob)}; !slices.Equal(got, []string{"603", "603", "603"}) {
		t.Fatalf("the callers get %v", got)
	}
	testkit.Eventually(t, "the other node to know", func() bool { return b.healthOf("first").State == health.Down })
	if got := b.dial112(ann) + b.dial112(cat); got != "200200" {
		t.Fatalf("the next callers get %s", got)
	}
	_, err := a.offer(sos)
	testkit.Check(t, err)

	const calls = "north/emergency/backup 3=2+0+1, north/emergency/first 3=0+3+0"
	a.awaitReport(calls)
	b.awaitReport(calls)
	testkit.Eventually(t, "only bob to be listed", func() bool {
		list := a.run("welfare", "--since", "1h")
		return strings.Contains(list, bob+"  2 ") && !strings.Contains(list, ann) && !strings.Contains(list, cat)
	})
	if status, _ := a.fetch("/v1/welfare"); status != http.StatusUnauthorized {
		t.Errorf("the list without a token gives %d", status)
	}
	testkit.Eventually(t, "the look to be audited", func() bool { return regexp.MustCompile(`admin .* welfare .* 1 caller`).MatchString(b.run("changes")) })
	testkit.Eventually(t, "the recent calls", func() bool { return strings.Count(b.run("calls", "north", "--since", "1h"), "failed after") == 3 })

	// Each has shown the other's calls, so they were stored, and kill -9 takes none.
	a.Signal(syscall.SIGKILL)
	a.Wait()
	a.start()
	a.dial112(cat)
	a.Signal(syscall.SIGTERM)
	a.Wait()
	b.awaitReport("north/emergency/backup 4=3+0+1, north/emergency/first 3=0+3+0")
}

func TestANodeUpgradedFromTheFirstReleaseShowsItsFirstReport(t *testing.T) {
	n := newNode(t, "")
	log, err := os.ReadFile("testdata/first-release-decisions.jsonl")
	testkit.Check(t, err)
	testkit.WriteFile(t, filepath.Join(n.data, "decisions.jsonl"), string(log))
	const before = "/emergency/backup 1=1+0+0, north/ecall-automatic/first 1=0+0+1, north/emergency/first 3=2+1+0"
	for range 2 {
		n.start()
		n.awaitReport(before)
		n.Signal(syscall.SIGTERM)
		n.Wait()
	}

	n.start()
	page := filepath.Join(t.TempDir(), "report.html")
	n.run("report", "--from", "2026-12", "--to", "2026-12", "--html", page)
	if content, err := os.ReadFile(page); err != nil || !strings.Contains(string(content), "<dd>75.0 %</dd>") {
		t.Errorf("the page is %s, %v", content, err)
	}
	for args, want := range map[string]string{
		"--from 2026-12 --to 2026-12":                    "The outcome of 1 call could not be seen",
		"--from 2026-12 --to 2026-12 --csv --table time": "\n2026-12-24,5,3,1,0,1,0.7500,",
		"--from 2020-01 --to 2020-01":                    "No call is counted",
		"--from yesterday":                               `--from is "yesterday", which is no date`,
		"--table regions":                                "write calls, time or routes",
	} {
		if output, _ := n.try(append([]string{"report"}, strings.Fields(args)...)...); !strings.Contains(output, want) {
			t.Errorf("report %s gives:\n%s", args, output)
		}
	}
}

func TestEveryCallIsCountedOnceThroughSheddingARestartAndALostRedis(t *testing.T) {
	redis := testkit.StartRedis(t)
	plan := writePlan(t, t.TempDir(), twoPSAPs("first")...)
	start := func() *testNode {
		return startNode(t, patientProxy+"shed_above: 1", "--plan", plan, "--redis", "redis://"+redis.Addr())
	}
	n, calls := start(), 0
	call := func() {
		_, err := n.offer(sos)
		testkit.Check(t, err)
		calls++
	}
	testkit.Eventually(t, "the node to shed", func() bool {
		call()
		return n.metric("ecallctl_shedding") == 1
	})
	redis.Signal(syscall.SIGKILL)
	redis.Wait()
	call()
	n.Signal(syscall.SIGTERM)
	n.Wait()
	n.start()
	call()
	redis.Restart(t)

	// A new node has an empty disk, so all that it reports has come through Redis.
	start().awaitReport(fmt.Sprintf("north/emergency/first %d=0+0+%[1]d", calls))
}
