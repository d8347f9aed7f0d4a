package locate

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func lookUp(t *testing.T, r *Resolver, uri string) string {
	t.Helper()
	hop, err := sip.ParseHop(uri)
	testkit.Check(t, err)
	hops, err := r.Lookup(t.Context(), hop)
	if err != nil {
		return err.Error()
	}
	return strings.Trim(fmt.Sprint(hops), "[]")
}

func TestLookup(t *testing.T) {
	server := testkit.StartDNS(t, "--local-ttl=60",
		"--host-record=a.test,192.0.2.1,2001:db8::1", "--host-record=b.test,192.0.2.2", "--cname=alias.test,b.test",
		"--naptr-record=naptr.test,20,1,s,SIP+D2U,,_u.elsewhere.test", "--naptr-record=naptr.test,10,1,S,SIPS+D2T,,_s.elsewhere.test",
		"--naptr-record=naptr.test,5,1,s,SIP+D2S,,_sctp.elsewhere.test",
		"--srv-host=_u.elsewhere.test,b.test,5070", "--srv-host=_s.elsewhere.test,b.test,5071", "--srv-host=_sctp.elsewhere.test,b.test,1",
		"--srv-host=_sip._udp.srv.test,b.test,5080,20", "--srv-host=_sip._udp.srv.test,a.test,5081,10", "--srv-host=_sip._udp.srv.test,gone.test,1,1",
		"--srv-host=_sip._tcp.srv.test,b.test,5082", "--host-record=srv.test,192.0.2.9",
	)
	// The first name server never answers.
	r := NewResolver([]netip.AddrPort{testkit.ListenUDP(t, "127.0.0.1").Addr(), server.Addr}, netip.IPv6Unspecified())
	for uri, want := range map[string]string{
		"sip:naptr.test":             "tls:192.0.2.2:5071 udp:192.0.2.2:5070",
		"sip:srv.test":               "udp:192.0.2.1:5081 udp:[2001:db8::1]:5081 udp:192.0.2.2:5080 tcp:192.0.2.2:5082",
		"sip:srv.test;transport=tcp": "tcp:192.0.2.2:5082",
		"sip:srv.test:5060":          "udp:192.0.2.9:5060",
		"sips:alias.test":            "tls:192.0.2.2:5061",
		"sip:x.invalid;maddr=b.test": "udp:192.0.2.2:5060",
		"sip:localhost:7":            "udp:127.0.0.1:7 udp:[::1]:7",
		"sip:gone.test":              "gone.test has no address",
		"sip:x.invalid":              "x.invalid has no address",
	} {
		t.Run(uri, func(t *testing.T) {
			t.Parallel()
			// A starved machine can miss a query's deadline, which a later look-up mends.
			testkit.Eventually(t, want, func() bool { return strings.HasPrefix(lookUp(t, r, uri), want) })
		})
	}
}

func TestOnlyReachableFamilyIsGiven(t *testing.T) {
	r := NewResolver(nil, netip.IPv6Loopback())
	if got := lookUp(t, r, "sip:localhost:7"); got != "udp:[::1]:7" {
		t.Errorf("got %s", got)
	}
}

func TestTTLAndLastGoodAnswer(t *testing.T) {
	server := testkit.StartDNS(t, "--host-record=short.test,192.0.2.1,1", "--host-record=long.test,192.0.2.1,3600")
	r := NewResolver([]netip.AddrPort{server.Addr}, netip.IPv4Unspecified())
	await := func(uri, want string) {
		t.Helper()
		testkit.Eventually(t, uri+" at "+want, func() bool { return lookUp(t, r, uri) == want })
	}
	await("sip:short.test:1", "udp:192.0.2.1:1")
	await("sip:long.test:1", "udp:192.0.2.1:1")

	server.Restart(t, "--host-record=short.test,192.0.2.2,1", "--host-record=long.test,192.0.2.2")
	await("sip:short.test:1", "udp:192.0.2.2:1")
	if got := lookUp(t, r, "sip:long.test:1"); got != "udp:192.0.2.1:1" {
		t.Errorf("within its TTL the answer became %s", got)
	}

	server.Kill()
	testkit.Eventually(t, "a look-up to fail", func() bool {
		if got := lookUp(t, r, "sip:short.test:1"); got != "udp:192.0.2.2:1" {
			t.Fatalf("without DNS the answer is %s", got)
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		e, _ := r.names.Get(sip.Hop{Name: "short.test", Port: 1})
		return e.err != nil
	})
	await("sip:short.test:1", "udp:192.0.2.2:1")
	if got := lookUp(t, r, "sip:new.test"); !strings.Contains(got, "cannot look up new.test") {
		t.Errorf("a new name gives %s", got)
	}
}

func TestWeightsShareTheFirstPlace(t *testing.T) {
	at := func(port uint16) []sip.Hop { return []sip.Hop{{Port: port}} }
	e := entry{servers: []server{{rank: 1, weight: 1000, hops: at(3)}, {weight: 70, hops: at(1)}, {weight: 30, hops: at(2)}}}
	const draws = 10_000
	first := 0
	for range draws {
		hops, _ := e.answer()
		if hops[2].Port != 3 {
			t.Fatalf("a lower priority came early: %v", hops)
		}
		if hops[0].Port == 1 {
			first++
		}
	}
	if first < 6600 || first > 7400 { // more than eight standard deviations
		t.Errorf("a weight of 70 in 100 came first %d times in %d", first, draws)
	}
}

// Some name servers fail every query of a type that they do not know (RFC 4074).
func TestOnlyAFailedQueryKeepsItsLastAnswer(t *testing.T) {
	var zone atomic.Pointer[map[uint16]string]
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	defer conn.Close()
	answer := dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
		reply, question := new(dns.Msg).SetRcode(query, dns.RcodeServerFailure), query.Question[0]
		if record, _ := dns.NewRR((*zone.Load())[question.Qtype]); record != nil && record.Header().Name == question.Name {
			reply.Rcode, reply.Answer = dns.RcodeSuccess, []dns.RR{record}
		}
		_ = w.WriteMsg(reply)
	})
	go func() { _ = dns.ActivateAndServe(nil, conn, answer) }() // It ends with conn.
	r, e := NewResolver([]netip.AddrPort{netip.MustParseAddrPort(conn.LocalAddr().String())}, netip.IPv4Unspecified()), &entry{}
	for _, step := range []struct {
		zone map[uint16]string
		want string
	}{
		{map[uint16]string{dns.TypeSRV: "_sip._udp.psap.test. SRV 0 0 5070 psap.test.", dns.TypeA: "psap.test. A 192.0.2.1"}, "[udp:192.0.2.1:5070]"},
		{map[uint16]string{dns.TypeA: "psap.test. A 192.0.2.2"}, "[udp:192.0.2.2:5070]"},
		{map[uint16]string{dns.TypeSRV: "_sip._udp.psap.test. SRV 0 0 5071 psap.test."}, "[udp:192.0.2.2:5071]"},
	} {
		zone.Store(&step.zone)
		testkit.Eventually(t, step.want, func() bool {
			r.renew(sip.Hop{Name: "psap.test"}, e)
			hops, _ := e.answer()
			return fmt.Sprint(hops) == step.want
		})
	}
}
