package probe

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/internal/frontend/redirect"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// plannedNetwork is our proxy and redirect server on a plan of test PSAPs.
type plannedNetwork struct {
	proxy, proxyTLS, redirect string
	trust                     access.TLSFiles
	north, backup             testPSAP
}

func startNetwork(t *testing.T) plannedNetwork {
	n := plannedNetwork{north: startPSAP(t, PSAPConfig{RequestMSD: true}), backup: startPSAP(t, PSAPConfig{Mode: Push})}
	live := startPSAP(t, PSAPConfig{Misbehave: BusyWithAcknowledgement})
	t.Cleanup(func() {
		if len(live.calls) > 0 {
			t.Errorf("a probe reached a live address: %+v", <-live.calls)
		}
	})
	snapshot, err := routing.ReadFS(fstest.MapFS{
		"cells.csv": {Data: []byte("rat,mcc,mnc,area,cell,region\ngeran,001,01,100,7,north\ngeran,001,01,200,7,east\n")},
		"psaps.csv": {Data: fmt.Appendf(nil, `id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
north,north,ecall-automatic,1,sip:live@%[1]s,pull,yes,disable,sip:test@%[2]s
east,east,ecall-automatic,1,sip:live@%[1]s,pull,no,tone,sip:test@%[2]s
untested,*,emergency,1,sip:live@%[1]s,none,no,keep,
backup,*,ecall-automatic emergency,2,sip:live@%[1]s,push,yes,disable,sip:test@%[3]s
`, live.addr, n.north.addr, n.backup.addr)},
	})
	testkit.Check(t, err)
	plan, problems := routing.Load(snapshot)
	if plan == nil {
		t.Fatal(problems)
	}
	compiled, err := engine.Compile(plan)
	testkit.Check(t, err)
	decider := engine.New(compiled, engine.Options{}).Trunk()

	cert, key := testkit.Certificate(t)
	serverTLS, err := access.TLSFiles{Cert: cert, Key: key}.Server()
	testkit.Check(t, err)
	n.trust, n.proxyTLS = access.TLSFiles{CA: cert}, testkit.FreeAddr(t)
	p, err := proxy.Listen("127.0.0.1:0", proxy.Config{}, proxy.Dependencies{Decider: decider, TLS: serverTLS, TLSAddr: n.proxyTLS})
	testkit.Check(t, err)
	r, err := redirect.Listen("127.0.0.1:0", redirect.Config{}, redirect.Dependencies{Decider: decider})
	testkit.Check(t, err)
	t.Cleanup(func() { _, _ = p.Shutdown(context.Background()), r.Shutdown(context.Background()) })
	n.proxy, n.redirect = p.Addr().String(), r.Addr().String()
	return n
}

func inArea(area uint32) setup.Cell {
	return setup.Cell{RAT: setup.GERAN, MCC: "001", MNC: "01", Area: area, ID: 7, HasArea: true, HasID: true}
}

func testOurRouting(t *testing.T) {
	n := startNetwork(t)
	clientTLS, err := n.trust.Client()
	testkit.Check(t, err)
	reaches := func(psap, echo string, signals []string, options Options) func(*testing.T) {
		return func(t *testing.T) {
			result := expect(t, OK, options)
			if result.PSAP != psap || string(result.Echo) != echo || !slices.Equal(result.EchoSignals, signals) {
				t.Errorf("reached %s with %s %v", result.PSAP, result.Echo, result.EchoSignals)
			}
		}
	}
	sdp := []string{"sdp"}
	atOnce(t, map[string]func(*testing.T){
		"in-band by proxy":    reaches("north", "disable", sdp, Options{Via: n.proxy, Cell: inArea(100)}),
		"in-band by redirect": reaches("north", "disable", nil, Options{Via: n.redirect, Cell: inArea(100)}),
		"with the tone":       reaches("east", "tone", []string{"tone"}, Options{Via: n.proxy, Cell: inArea(200)}),
		"NG by proxy":         reaches("north", "disable", sdp, Options{Via: n.proxy, Cell: inArea(100), Kind: NG, ExpectUpdate: true}),
		"NG over TCP":         reaches("north", "disable", sdp, Options{Via: n.proxy, Cell: inArea(100), Kind: NG, ExpectUpdate: true, Transport: "tcp"}),
		"NG over TLS":         reaches("north", "disable", sdp, Options{Via: n.proxyTLS, Cell: inArea(100), Kind: NG, ExpectUpdate: true, Transport: "tls", TLS: clientTLS}),
		"backup by proxy":     reaches("backup", "disable", sdp, Options{Via: n.proxy, Cell: inArea(100), Kind: NG, PSAP: "backup"}),
		"backup by redirect":  reaches("backup", "disable", nil, Options{Via: n.redirect, Cell: inArea(100), Kind: NG, PSAP: "backup"}),
		"voice":               reaches("backup", "keep", nil, Options{Via: n.proxy, Kind: Voice, Class: ecflags.Emergency}),
		"no test address": func(t *testing.T) {
			expect(t, NoRoute, Options{Via: n.proxy, Class: ecflags.Emergency, PSAP: "untested"})
			expect(t, NoRoute, Options{Via: n.redirect, Class: ecflags.Emergency, PSAP: "untested"})
		},
	})
}
