package transaction

import (
	"fmt"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

// bench is a layer with no sockets, on the test's own clock. It logs what the layer
// sends and what its user hears, each with the time in seconds.
type bench struct {
	*Layer
	peer  sip.Hop
	start time.Time
	log   []string
}

func newBench(protocol sip.Protocol) *bench {
	b := &bench{Layer: newLayer(Options{}), peer: sip.HopAt(protocol, netip.MustParseAddrPort("192.0.2.1:5060")), start: time.Now()}
	b.send = func(wire []byte, _ sip.Hop) (*transport.Conn, error) {
		m, _ := sip.Parse(wire)
		b.note(">" + kind(&m))
		return nil, nil
	}
	b.handlers.Stray = func(res *sip.Message, _ sip.Hop) { b.note("stray " + kind(res)) }
	return b
}

func kind(m *sip.Message) string {
	if m.Method != "" {
		return m.Method
	}
	return fmt.Sprint(m.Status)
}

func (b *bench) note(what string) {
	b.log = append(b.log, fmt.Sprint(time.Since(b.start).Seconds(), what))
}
func (b *bench) OnResponse(res *sip.Message, _ sip.Hop) { b.note("<" + kind(res)) }
func (b *bench) OnFailure(cause error)                  { b.note(" " + cause.Error()) }

func request(method string) *sip.Message {
	req := sip.NewRequest(method, "sip:psap.example", "<sip:car.example>;tag=1", "<sip:psap.example>", "a", 1)
	req.Headers.Push("Via", "SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1")
	return req
}

// play runs steps such as "1.5 180", each at its second, and then lets all timers end.
func (b *bench) play(t *testing.T, script, want string, step func(what string)) {
	t.Helper()
	for text := range strings.SplitSeq(script, ", ") {
		var at float64
		var what string
		if _, err := fmt.Sscan(text, &at, &what); err == nil {
			time.Sleep(time.Duration(at*float64(time.Second)) - time.Since(b.start))
			synctest.Wait()
			step(what)
		}
	}
	time.Sleep(time.Hour)
	b.Locked(func() {
		if got := strings.Join(b.log, ", "); got != want || len(b.clients)+len(b.servers)+len(b.timers.queue) > 0 {
			t.Errorf("got  %s\nwant %s\nwith %d clients and %d servers left", got, want, len(b.clients), len(b.servers))
		}
	})
}

func statusOf(text string) (status int) {
	_, _ = fmt.Sscan(text, &status)
	return status
}

func TestClientTransactions(t *testing.T) {
	for name, test := range map[string]struct {
		method       string
		protocol     sip.Protocol
		script, want string
	}{
		"timers A and B": {sip.Invite, sip.UDP, "", "0>INVITE, 0.5>INVITE, 1.5>INVITE, 3.5>INVITE, 7.5>INVITE, 15.5>INVITE, 31.5>INVITE, 32 no response"},
		"B over TCP":     {sip.Invite, sip.TCP, "", "0>INVITE, 32 no response"},
		"timer D":        {sip.Invite, sip.UDP, "0.1 180, 100 486, 131 486, 133 486", "0>INVITE, 0.1<180, 100>ACK, 100<486, 131>ACK, 133stray 486"},
		"D over TCP":     {sip.Invite, sip.TCP, "1 486, 2 486", "0>INVITE, 1>ACK, 1<486, 2stray 486"},
		"timer M":        {sip.Invite, sip.UDP, "0.1 200, 1 180, 2 486, 32 200, 33 200", "0>INVITE, 0.1<200, 32<200, 33stray 200"},
		"another fork":   {sip.Invite, sip.UDP, "0.1 486, 1 200", "0>INVITE, 0.1>ACK, 0.1<486, 1stray 200"},
		"early CANCEL":   {sip.Invite, sip.TCP, "1 cancel, 2 100, 3 180", "0>INVITE, 2>CANCEL, 2<100, 3<180, 34 no response"},
		"timers E and F": {sip.Bye, sip.UDP, "", "0>BYE, 0.5>BYE, 1.5>BYE, 3.5>BYE, 7.5>BYE, 11.5>BYE, 15.5>BYE, 19.5>BYE, 23.5>BYE, 27.5>BYE, 31.5>BYE, 32 no response"},
		"F runs on":      {sip.Bye, sip.TCP, "20 100", "0>BYE, 20<100, 32 no response"},
		"timer K":        {sip.Bye, sip.UDP, "0.1 100, 5 200, 9 200, 11 200", "0>BYE, 0.1<100, 4.1>BYE, 5<200, 11stray 200"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b, req := newBench(test.protocol), request(test.method)
				var tx *Client
				b.Locked(func() { tx, _ = b.Begin(req, b.peer, b) })
				b.play(t, test.script, test.want, func(what string) {
					if what == "cancel" {
						b.Locked(func() { tx.Cancel() })
					} else {
						b.receive(sip.NewResponse(req, statusOf(what), "2").Append(nil), b.peer)
					}
				})
			})
		})
	}
}

func TestFullSocketIsNoFailureOfThePeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b, req := newBench(sip.UDP), request(sip.Invite)
		send := b.send
		b.send = func([]byte, sip.Hop) (*transport.Conn, error) {
			b.send = send
			return nil, os.NewSyscallError("sendto", syscall.EAGAIN)
		}
		b.Locked(func() { _, _ = b.Begin(req, b.peer, b) })
		b.play(t, "1 200", "0.5>INVITE, 1<200", func(string) { b.receive(sip.NewResponse(req, sip.StatusOK, "2").Append(nil), b.peer) })
	})
}

func TestServerTransactions(t *testing.T) {
	for name, test := range map[string]struct {
		protocol     sip.Protocol
		script, want string
	}{
		"timers G and H": {sip.UDP, "0 INVITE, 0 486", "0<INVITE, 0>486, 0.5>486, 1.5>486, 3.5>486, 7.5>486, 11.5>486, 15.5>486, 19.5>486, 23.5>486, 27.5>486, 31.5>486"},
		"timer I":        {sip.UDP, "0 INVITE, 1 INVITE, 2 486, 2.1 200, 2.2 ACK, 7 INVITE, 7 ACK, 8 ACK", "0<INVITE, 0.2>100, 1>100, 2>486, 8<ACK"},
		"I over TCP":     {sip.TCP, "0 INVITE, 0 486, 10 ACK, 11 ACK", "0<INVITE, 0>486, 11<ACK"},
		"timer L":        {sip.UDP, "0 INVITE, 0 200, 1 200, 2 486, 3 ACK, 31 INVITE, 31 CANCEL, 33 CANCEL", "0<INVITE, 0>200, 1>200, 3<ACK, 31>200, 33<CANCEL"},
		"CANCEL":         {sip.TCP, "0 INVITE, 0 180, 1 CANCEL, 2 CANCEL, 3 487, 4 ACK", "0<INVITE, 0>180, 1>200, 1 cancelled, 2>200, 3>487"},
		"timer J":        {sip.UDP, "0 BYE, 1 BYE, 2 200, 3 481, 33 BYE, 35 BYE, 35 481", "0<BYE, 2>200, 33>200, 35<BYE, 35>481"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(test.protocol)
				var tx *Server
				b.handlers.Request = func(req *sip.Message, source sip.Hop, _ []byte) func() {
					b.note("<" + req.Method)
					if req.Method == sip.Invite || req.Method == sip.Bye {
						tx, _ = b.Accept(req, source)
					}
					if req.Method == sip.Invite {
						tx.OnCancel = func(*sip.Message) { b.note(" cancelled") }
						tx.SayTryingSoon()
					}
					return nil
				}
				b.play(t, test.script, test.want, func(what string) {
					if status := statusOf(what); status != 0 {
						b.Locked(func() { tx.Respond(tx.Response(status)) })
					} else {
						b.receive(request(what).Append(nil), b.peer)
					}
				})
			})
		})
	}
}
