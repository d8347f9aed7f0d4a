package h248

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
)

var gateway = Gateway{Addr: netip.MustParseAddrPort("192.0.2.2:2944")}

// datagram is what a gateway sends, and when.
type datagram struct {
	at         time.Duration
	body, from string
}

// wire is a socket in memory, which lets a test run on a fake clock.
type wire struct {
	start time.Time
	in    chan datagram
	out   chan string
}

func (w wire) ReadFromUDPAddrPort(buffer []byte) (int, netip.AddrPort, error) {
	d, open := <-w.in
	if !open {
		return 0, netip.AddrPort{}, net.ErrClosed
	}
	return copy(buffer, "!/1 mgw "+d.body), netip.MustParseAddrPort(cmp.Or(d.from, gateway.Addr.String())), nil
}

func (w wire) WriteToUDPAddrPort(message []byte, _ netip.AddrPort) (int, error) {
	sent := time.Since(w.start).String()
	_, body, _ := strings.Cut(string(message), "\n")
	switch _, control, modifies := strings.Cut(body, "LocalControl { "); {
	case modifies:
		sent += " modify " + strings.TrimRight(control, " }\n")
	case !strings.Contains(body, "AuditValue"):
		sent += " " + strings.TrimSpace(body)
	}
	w.out <- sent
	return len(message), nil
}

func (wire) LocalAddr() net.Addr { return &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 2944} }

func (w wire) Close() error {
	close(w.in)
	return nil
}

func TestTheCourseOfATransaction(t *testing.T) {
	const ms, unread = time.Millisecond, " nothing was changed, because the circuit's descriptor could not be read: "
	audited := func(id int, control string) string { return fmt.Sprintf("P=%d{C=5{AV=tdm/1{M{O{%s}}}}}", id, control) }
	modified := func(id int) string { return fmt.Sprintf("P=%d{C=5{MF=tdm/1}}", id) }
	ok := audited(1, "MO=SR,tdmc/ec=off")
	var everPending []datagram
	for at := 100 * ms; at < MaxWait; at += 3 * time.Second {
		everPending = append(everPending, datagram{at: at, body: "PN=1{}"})
	}
	for name, c := range map[string]struct {
		gateway      []datagram
		sent, result string
	}{
		"answered":        {[]datagram{{at: 10 * ms, body: ok}}, "0s", "10ms <nil>"},
		"lost twice":      {[]datagram{{at: 700 * ms, body: ok}}, "0s, 200ms, 600ms", "700ms <nil>"},
		"silent":          {nil, "0s, 200ms, 600ms, 1.4s, 3s, 6.2s, 10.2s", "12s" + unread + "no answer in 12s"},
		"pending":         {[]datagram{{at: 100 * ms, body: "PN=1{}"}, {at: 3 * time.Second, body: ok}}, "0s", "3s <nil>"},
		"ever pending":    {everPending, "0s", "30s" + unread + "no answer in 30s"},
		"refused":         {[]datagram{{at: ms, body: `P=1{C=5{AV=tdm/1{ER=501{}}}}`}}, "0s", "1ms" + unread + "H.248 error 501"},
		"message refused": {[]datagram{{at: ms, body: "ER=406{}"}}, "0s", "1ms" + unread + "H.248 error 406"},
		"no descriptor":   {[]datagram{{at: ms, body: "P=1{C=5{AV=tdm/1}}"}}, "0s", "1ms" + unread + "the gateway did not give one Media descriptor"},
		"another circuit": {[]datagram{{at: ms, body: "P=1{C=5{AV=tdm/2{M{O{MO=SR}}}}}"}}, "0s", "1ms" + unread + "the reply does not name it"},
		"read and sent back": {
			[]datagram{{at: ms, body: audited(1, "MO=SR,tdmc/ec=on,tdmc/gain=2")}, {at: 2 * ms, body: audited(2, "MO=SR,tdmc/ec=on,tdmc/gain=2") + modified(3)}},
			"0s, 1ms, 1ms modify MO = SR, tdmc/gain = 2, tdmc/ec = off", "2ms <nil>",
		},
		"a change that came between is put back": {
			[]datagram{{at: ms, body: audited(1, "MO=RC")}, {at: 2 * ms, body: audited(2, "MO=SR") + modified(3)}, {at: 3 * ms, body: audited(4, "MO=RC,tdmc/ec=off") + modified(5)}},
			"0s, 1ms, 1ms modify MO = RC, tdmc/ec = off, 2ms, 2ms modify MO = SR, tdmc/ec = off", "3ms <nil>",
		},
		"the change is refused": {
			[]datagram{{at: ms, body: audited(1, "MO=SR")}, {at: 2 * ms, body: `P=3{C=5{MF=tdm/1{ER=445{"no tdmc"}}}}`}},
			"0s, 1ms, 1ms modify MO = SR, tdmc/ec = off", `2ms H.248 error 445 "no tdmc"`,
		},
		"a reply that may be an old copy is not sent back": {
			[]datagram{{at: 1500 * ms, body: audited(1, "MO=IN")}, {at: 1501 * ms, body: audited(2, "MO=SR")}, {at: 1502 * ms, body: modified(4)}},
			"0s, 200ms, 600ms, 1.4s, 1.5s, 1.501s, 1.501s modify MO = SR, tdmc/ec = off", "1.702s <nil>",
		},
		"a lost change is not repeated, since the Mode may have moved on": {
			[]datagram{{at: 10 * ms, body: audited(1, "MO=RC")}, {at: 1020 * ms, body: audited(4, "MO=SR")}, {at: 1030 * ms, body: audited(5, "MO=SR") + modified(6)}},
			"0s, 10ms, 10ms modify MO = RC, tdmc/ec = off, 1.01s, 1.02s, 1.02s modify MO = SR, tdmc/ec = off", "1.03s <nil>",
		},
		"from another port": {
			[]datagram{{at: ms, body: ok, from: "192.0.2.2:5000"}}, "0s", "1ms <nil>",
		},
		"each copy of a reply is acknowledged": {
			[]datagram{{at: ms, body: "P=1{IA," + ok[len("P=1{"):]}, {at: 9 * ms, body: "P=1{IA," + ok[len("P=1{"):]}},
			"0s, 1ms TransactionResponseAck { 1 }, 9ms TransactionResponseAck { 1 }", "1ms <nil>",
		},
		"what is not its answer": {
			[]datagram{
				{at: ms, body: "P=2{C=5{MF=tdm/1}}"}, {at: ms, body: "P=1{"}, {at: ms, body: "T=1{C=-{SC=root{SV{MT=RS}}}}"},
				{at: ms, body: ok, from: "192.0.2.3:2944"}, {at: ms, body: "ER=400{}", from: "192.0.2.3:2944"},
				{at: ms, body: "P=1{IA,C=5{MF=tdm/1}}", from: "192.0.2.99:2944"}, {at: 50 * ms, body: ok},
			},
			"0s, 1ms Reply = 1 { Context = - { ServiceChange = root } }", "50ms <nil>",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := wire{time.Now(), make(chan datagram), make(chan string, 100)}
				client := newClient(w, Options{Gateways: []Gateway{gateway, {Addr: netip.MustParseAddrPort("192.0.2.3:2944")}}, Timeout: 12 * time.Second})
				client.lastID = 0
				result := make(chan string, 1)
				go func() {
					err := client.EchoOff(t.Context(), gateway, ecctl.H248Termination{Context: "5", ID: "tdm/1"})
					result <- fmt.Sprint(time.Since(w.start), " ", err)
				}()
				for _, d := range c.gateway {
					time.Sleep(d.at - time.Since(w.start))
					w.in <- d
				}
				ended := <-result
				_ = client.Close()
				var sent []string
				for len(w.out) > 0 {
					sent = append(sent, <-w.out)
				}
				if got := strings.Join(sent, ", "); got != c.sent || ended != c.result || len(client.open) > 0 {
					t.Errorf("sent at %s and ended with %s\nwant    %s and %s", got, ended, c.sent, c.result)
				}
			})
		})
	}
}

// brokenWire panics when an acknowledgement is sent.
type brokenWire struct{ wire }

func (w brokenWire) WriteToUDPAddrPort(message []byte, to netip.AddrPort) (int, error) {
	if strings.Contains(string(message), "TransactionResponseAck") {
		panic("broken")
	}
	return w.wire.WriteToUDPAddrPort(message, to)
}

func TestABugCostsOnlyOneDatagram(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := wire{time.Now(), make(chan datagram), make(chan string, 100)}
		client := newClient(brokenWire{w}, Options{Gateways: []Gateway{gateway}, Timeout: time.Second})
		defer client.Close()
		client.lastID = 0
		go func() {
			<-w.out
			w.in <- datagram{body: "P=7{IA,C=5{MF=tdm/1}}"}
			w.in <- datagram{body: "P=1{C=5{AV=tdm/1{M{O{MO=SR,tdmc/ec=off}}}}}"}
		}()
		if err := client.EchoOff(t.Context(), gateway, ecctl.H248Termination{Context: "5", ID: "tdm/1"}); err != nil {
			t.Error(err)
		}
	})
}
