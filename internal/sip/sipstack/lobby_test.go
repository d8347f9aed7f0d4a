package sipstack

import (
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestLobby(t *testing.T) {
	type arrival struct {
		wire string
		at   time.Duration
	}
	for name, test := range map[string]struct {
		arrivals []arrival
		servedAt time.Duration
		want     []string
		dropped  int
	}{
		"the newest goes first":        {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}}, 3, []string{"c", "b", "a"}, 0},
		"a repeat keeps its place":     {[]arrival{{"a", 0}, {"b", 1}, {"a", 2}}, 3, []string{"b", "a"}, 0},
		"the oldest makes room":        {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}, {"d", 3}}, 4, []string{"d", "c", "b"}, 1},
		"a dropped call may come back": {[]arrival{{"a", 0}, {"b", 1}, {"c", 2}, {"d", 3}, {"a", 4}}, 5, []string{"a", "d", "c"}, 2},
		"a caller has given up":        {[]arrival{{"a", 0}, {"b", time.Second}, {"a", time.Second}}, callerPatience + 1, []string{"b"}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			var dropped int
			l, start := newLobby(3*(1+guestOverhead), func(Hop) { dropped++ }), time.Now()
			for _, a := range test.arrivals {
				l.enter(a.wire, Hop{}, start.Add(a.at))
			}
			var got []string
			for g, found := l.next(start.Add(test.servedAt)); found; g, found = l.next(start.Add(test.servedAt)) {
				got = append(got, g.wire)
			}
			if !slices.Equal(got, test.want) || dropped != test.dropped || l.bytes != 0 {
				t.Errorf("served %q and dropped %d, with %d bytes left; want %q and %d", got, dropped, l.bytes, test.want, test.dropped)
			}
		})
	}
}

// Lanes that wait, as for DNS, make the stack busy but leave it time for calls.
func TestBusyStackAdmitsTrustedCalls(t *testing.T) {
	var flooded, blocked atomic.Int32
	trunk, stranger := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	s := listen(t, Options{Trusted: func(a netip.Addr) bool { return a == trunk }, OnFault: func(Fault) { flooded.Add(1) }})
	invites := make(chan string, 3)
	s.Start(Handlers{Request: func(req *sip.Request, _ []byte) {
		if req.IsInvite() {
			invites <- req.CallID().Value()
			return
		}
		blocked.Add(1)
		<-t.Context().Done()
	}})
	receive := func(from netip.Addr, method, callID, toParams string) {
		wire := fmt.Sprintf("%s sip:psap.example SIP/2.0\r\nCall-ID: %s\r\nCSeq: 1 %[1]s\r\nTo: <sip:psap.example>%[3]s\r\n\r\n", method, callID, toParams)
		s.receive([]byte(wire), hopAt(UDP, netip.AddrPortFrom(from, 5060)))
	}
	for i := range busyAbove + 1 {
		receive(trunk, "INFO", fmt.Sprint(i), "")
	}
	testkit.Eventually(t, "the lanes to fill", func() bool { return blocked.Load() > busyAbove })

	receive(stranger, "INVITE", "a stranger's call", "")
	receive(stranger, "INVITE", "a PSAP's re-INVITE", ";tag=1")
	receive(trunk, "INVITE", "the trunk's call", "")
	testkit.Eventually(t, "the calls", func() bool { return len(invites) >= 2 })
	got := slices.Sorted(slices.Values([]string{<-invites, <-invites}))
	if !slices.Equal(got, []string{"a PSAP's re-INVITE", "the trunk's call"}) || flooded.Load() != 1 {
		t.Errorf("handled %q, and dropped %d", got, flooded.Load())
	}
}
