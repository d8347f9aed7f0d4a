package test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// testNode is a running "ecallctl serve" with a data folder and all its listeners.
type testNode struct {
	*testkit.Process
	t    testing.TB
	args []string

	data, proxy, redirect, http string
}

// startNode runs a node with a configuration file and further flags.
func startNode(t testing.TB, config string, flags ...string) *testNode {
	t.Helper()
	n := newNode(t, config, flags...)
	n.start()
	return n
}

// newNode gives a node that is still to be started.
func newNode(t testing.TB, config string, flags ...string) *testNode {
	t.Helper()
	dir := t.TempDir()
	n := &testNode{t: t, data: filepath.Join(dir, "data"), proxy: testkit.FreeAddr(t), redirect: testkit.FreeAddr(t), http: testkit.FreeAddr(t)}
	file := filepath.Join(dir, "ecallctl.yaml")
	testkit.WriteFile(t, file, config)
	n.args = append([]string{"serve", "--config", file, "--data", n.data, "--proxy", n.proxy, "--redirect", n.redirect, "--http", n.http}, flags...)
	return n
}

// survivedBug finds what a node reports, and then goes on.
var survivedBug = regexp.MustCompile(`(?s)(DATA RACE|panic|a bug in ecallctl).{0,1000}.{0,1000}.{0,1000}`)

// start runs the node, also again after it has ended, and waits until it is ready.
func (n *testNode) start() {
	n.t.Helper()
	process := testkit.Start(n.t, exec.Command(testkit.Binary(n.t), n.args...))
	n.Process = process
	n.t.Cleanup(func() {
		if bug := survivedBug.FindString(process.Output()); bug != "" {
			n.t.Error(bug)
		}
	})
	testkit.Eventually(n.t, "the node to be ready", func() bool {
		if output := n.Output(); strings.Contains(output, "ecallctl: ") {
			n.t.Fatal(output)
		}
		return strings.Contains(n.Output(), "msg=ready")
	})
}

// try runs a command against the node, with its admin token.
func (n *testNode) try(args ...string) (string, error) {
	args = append(args, "--server", n.http, "--token-file", filepath.Join(n.data, node.TokenFile))
	output, err := exec.Command(testkit.Binary(n.t), args...).CombinedOutput()
	return string(output), err
}

// run is try for a command that must succeed.
func (n *testNode) run(args ...string) string {
	n.t.Helper()
	output, err := n.try(args...)
	if err != nil {
		n.t.Fatalf("ecallctl %s: %v\n%s", strings.Join(args, " "), err, output)
	}
	return output
}

func (n *testNode) fetch(path string) (status int, body []byte) {
	n.t.Helper()
	response, err := http.Get("http://" + n.http + path)
	testkit.Check(n.t, err)
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	testkit.Check(n.t, err)
	return response.StatusCode, body
}

// get is fetch for a request that must succeed.
func (n *testNode) get(path string) []byte {
	n.t.Helper()
	status, body := n.fetch(path)
	if status != http.StatusOK {
		n.t.Fatalf("GET %s: %d: %s", path, status, body)
	}
	return body
}

func (n *testNode) status() (status api.Status) {
	n.t.Helper()
	testkit.Check(n.t, json.Unmarshal(n.get("/v1/status"), &status))
	return status
}

// metric adds up the series whose name and labels begin as given.
func (n *testNode) metric(prefix string) (sum float64) {
	n.t.Helper()
	for line := range strings.Lines(string(n.get("/metrics"))) {
		if strings.HasPrefix(line, prefix) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64)
			testkit.Check(n.t, err)
			sum += value
		}
	}
	return sum
}

// isZero fails for a series that the node lacks, which would otherwise pass for 0.
func (n *testNode) isZero(prefix string) bool {
	n.t.Helper()
	if !bytes.Contains(n.get("/metrics"), []byte("\n"+prefix)) {
		n.t.Fatalf("the node has no metric %s", prefix)
	}
	return n.metric(prefix) == 0
}

var offeredPSAP = regexp.MustCompile(`;ecall-psap=([^;\r]+)`)

// offer asks the redirect server about a subscriber's call from north, and gives
// the PSAPs of the answer. It repeats the INVITE as a SIP client would.
func (n *testNode) offer(urn string) ([]string, error) {
	conn, err := net.Dial("udp", n.redirect)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	invite := strings.ReplaceAll(fmt.Sprintf(`INVITE %[1]s SIP/2.0
Via: SIP/2.0/UDP %[2]s;branch=z9hG4bK%[3]s
From: <sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org>;tag=1
To: <%[1]s>
Call-ID: %[3]s
CSeq: 1 INVITE
P-Asserted-Identity: <sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org>
P-Access-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100640007
Content-Length: 0

`, urn, conn.LocalAddr(), rand.Text()), "\n", "\r\n")
	answer := make([]byte, 8192)
	for deadline := time.Now().Add(testkit.Patience); time.Now().Before(deadline); {
		if _, err := io.WriteString(conn, invite); err != nil {
			return nil, err
		}
		_ = conn.SetReadDeadline(time.Now().Add(500 * time.Millisecond))
		size, err := conn.Read(answer)
		if os.IsTimeout(err) {
			continue
		}
		if err != nil || !bytes.HasPrefix(answer, []byte("SIP/2.0 300")) {
			return nil, fmt.Errorf("the answer is %q (%w)", answer[:size], err)
		}
		var psaps []string
		for _, match := range offeredPSAP.FindAllSubmatch(answer[:size], -1) {
			psaps = append(psaps, string(match[1]))
		}
		return psaps, nil
	}
	return nil, os.ErrDeadlineExceeded
}

// awaitRoutes waits until each node offers a call to just these PSAPs.
func awaitRoutes(t testing.TB, nodes []*testNode, urn string, psaps ...string) {
	t.Helper()
	for _, n := range nodes {
		testkit.Eventually(t, fmt.Sprint(n.http, " to offer ", psaps), func() bool {
			offered, err := n.offer(urn)
			testkit.Check(t, err)
			return slices.Equal(offered, psaps)
		})
	}
}

// The cells of [writePlan], in area 100.
const northCell, eastCell, westCell = 7, 8, 9

const anyClasses = "ecall-automatic ecall-manual emergency"

// writePlan writes a plan with these rows of psaps.csv. It has a cell in north,
// and one each in east, west and south if a PSAP serves them.
func writePlan(t testing.TB, dir string, psaps ...string) string {
	t.Helper()
	cells := "rat,mcc,mnc,area,cell,region\n"
	for i, region := range []string{"north", "east", "west", "south"} {
		if i == 0 || strings.Contains(strings.Join(psaps, "\n"), ","+region+",") {
			cells += fmt.Sprintf("geran,001,01,100,%d,%s\n", northCell+i, region)
		}
	}
	testkit.WriteFile(t, filepath.Join(dir, "cells.csv"), cells)
	testkit.WriteFile(t, filepath.Join(dir, "psaps.csv"), "id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri\n"+strings.Join(psaps, "\n")+"\n")
	return dir
}

// twoPSAPs gives the rows of a PSAP for north and of a national one, "backup".
func twoPSAPs(north string) []string {
	return []string{
		north + ",north," + anyClasses + ",1,sip:112@north.example,push,yes,,",
		"backup,*," + anyClasses + ",1,sip:112@backup.example,push,yes,,",
	}
}
