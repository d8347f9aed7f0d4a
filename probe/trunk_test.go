package probe

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// peer is a SIP endpoint that a test scripts, message by message.
type peer struct {
	testkit.UDP
	t   *testing.T
	far netip.AddrPort
	// unread holds what came while something else was awaited, and seen all that came.
	unread, seen []*sip.Message
	audio        testkit.UDP
}

func newPeer(t *testing.T) *peer {
	return &peer{UDP: testkit.ListenUDP(t, "127.0.0.1"), t: t, audio: testkit.ListenUDP(t, "127.0.0.1")}
}

// probed starts an NG probe towards a new peer, and gives its INVITE.
func probed(t *testing.T, o Options) (p *peer, invite *sip.Message, result func(Reason) Result) {
	p = newPeer(t)
	o.Via, o.Transport, o.Kind = p.Addr().String(), "udp", cmp.Or(o.Kind, NG)
	done := make(chan Result, 1)
	go func() { done <- Run(t.Context(), o) }()
	return p, p.await("INVITE"), func(want Reason) Result {
		t.Helper()
		r := <-done
		if r.Reason != want || r.Fault != want.Fault() {
			t.Fatalf("got %s (%s), want %s\n%s", r.Reason, r.Detail, want, ladder(r))
		}
		return r
	}
}

// summaryOf writes "BYE 2 one" or "200 INVITE 1 one": the CSeq, and the To tag.
func summaryOf(m *sip.Message) string {
	number, method := m.CSeq()
	return strings.TrimPrefix(fmt.Sprint(m.Status, " ", method, " ", number, " ", m.Tag("To")), "0 ")
}

// await gives the next message whose summary starts with a pattern.
func (p *peer) await(pattern string) *sip.Message {
	p.t.Helper()
	for wanted := regexp.MustCompile("^" + pattern); ; {
		if at := slices.IndexFunc(p.unread, func(m *sip.Message) bool { return wanted.MatchString(summaryOf(m)) }); at >= 0 {
			m := p.unread[at]
			p.unread = slices.Delete(p.unread, at, at+1)
			return m
		}
		var datagram string
		datagram, p.far = p.Receive()
		m := parse(p.t, []byte(datagram))
		p.unread, p.seen = append(p.unread, &m), append(p.seen, &m)
	}
}

func headers(lines ...string) (content sip.Content) {
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		content.Headers.Add(name, value)
	}
	return content
}

func (p *peer) send(m *sip.Message, contents []sip.Content) {
	var all sip.Content
	for _, content := range contents {
		all = all.With(content)
	}
	all.With(headers("Contact: <sip:" + p.Addr().String() + ">")).AddTo(m)
	p.Send(p.far, string(m.Append(nil)))
}

func (p *peer) reply(req *sip.Message, status int, tag string, contents ...sip.Content) {
	p.send(sip.NewResponse(req, status, tag), contents)
}

func (p *peer) request(method, from, to, callID string, cseq uint32, contents ...sip.Content) {
	req := sip.NewRequest(method, "sip:"+p.far.String(), from, to, callID, cseq)
	req.Headers.Push("Via", "SIP/2.0/UDP "+p.Addr().String()+";branch="+sip.NewBranch())
	p.send(req, contents)
}

func sdpAt(audio testkit.UDP, formats string, lines ...string) sip.Content {
	text := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %s\r\n", audio.Addr().Port(), formats)
	return sip.Content{Parts: []sip.Part{sip.SDPPart([]byte(text + strings.Join(append(lines, ""), "\r\n")))}}
}

var msdAcknowledged = ngecall.Control{ID: "ack@psap.example", Acks: []ngecall.Ack{{Ref: contentID("msd", 1), Received: new(true)}}}.Content()

func (p *peer) answer(invite *sip.Message, tag string, more ...sip.Content) {
	p.reply(invite, 200, tag, append(more, sdpAt(p.audio, "8"), msdAcknowledged)...)
}

func (p *peer) confirm(pattern string) { p.reply(p.await(pattern), 200, "") }

func payloadTypeAt(audio testkit.UDP) byte {
	packet, _ := audio.Receive()
	return packet[1] & 0x7f
}

func testTrunks(t *testing.T) {
	atOnce(t, map[string]func(*testing.T){
		"AMR only": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			offered := regexp.MustCompile(`a=rtpmap:(\d+) AMR/8000`).FindStringSubmatch(string(invite.Body))
			p.reply(invite, 200, "a", sdpAt(p.audio, offered[1], offered[0]), msdAcknowledged)
			p.confirm("BYE")
			if r := result(OK); r.Codec != "amr" || fmt.Sprint(payloadTypeAt(p.audio)) != offered[1] {
				t.Errorf("the call used %q", r.Codec)
			}
		},
		"a codec that the probe lacks": func(t *testing.T) {
			p, invite, result := probed(t, Options{Kind: InBand})
			p.reply(invite, 200, "a", sdpAt(p.audio, "9"))
			p.confirm("BYE")
			result(NoCodec)
		},
		"reliable responses of two forks": reliableForks,
		"two answers": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			p.answer(invite, "one")
			p.await("ACK 1 one")
			for _, tag := range []string{"two", "two", "three"} {
				p.answer(invite, tag)
				p.await("ACK 1 " + tag)
			}
			p.confirm("BYE 2 two")
			p.request("BYE", invite.Headers.Get("To")+";tag=three", invite.Headers.Get("From"), invite.CallID(), 1)
			p.await("200 BYE")
			p.confirm("BYE 2 three")
			p.confirm("BYE 2 one") // The other fork's BYE has not ended this call.
			result(OK)
		},
		"challenges": challenges,
		"a refused password": func(t *testing.T) {
			p, invite, result := probed(t, Options{User: "probe", Password: "wrong"})
			p.reply(invite, 401, "a", headers(`WWW-Authenticate: Digest realm="ims", nonce="1"`))
			p.reply(p.await("INVITE 2"), 403, "a")
			result(NoCredentials)
		},
		"the ACK goes astray": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			inside := newPeer(t)
			for _, pause := range []time.Duration{sip.T1, 2 * sip.T1, 4 * sip.T1, 0} { // As RFC 3261 repeats it.
				p.answer(invite, "a", headers("Contact: <sip:"+inside.Addr().String()+">"))
				inside.await("ACK")
				time.Sleep(pause)
			}
			inside.confirm("BYE")
			result(AckLost)
		},
		"one ACK is lost": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			for range 2 {
				p.answer(invite, "a")
				p.await("ACK")
			}
			p.confirm("BYE")
			result(OK)
		},
		"the BYE goes astray": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			p.answer(invite, "a", headers("Record-Route: <sip:"+p.Addr().String()+";lr>"))
			result(NotCleared)
		},
		"the BYE finds no call": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			p.answer(invite, "a")
			p.reply(p.await("BYE"), 481, "")
			result(NotCleared)
		},
		"the peer itself ignores the BYE": func(t *testing.T) {
			p, invite, result := probed(t, Options{})
			p.answer(invite, "a")
			if r := result(OK); !strings.Contains(r.Detail, "BYE got no response") {
				t.Errorf("the detail is %q", r.Detail)
			}
		},
	})
}

func reliableForks(t *testing.T) {
	p, invite, result := probed(t, Options{})
	if invite.Headers.Get("Supported") != "100rel" {
		t.Error("the INVITE does not offer 100rel")
	}
	other, moved := testkit.ListenUDP(t, "127.0.0.1"), testkit.ListenUDP(t, "127.0.0.1")
	reliable := func(rseq string) sip.Content { return headers("Require: 100rel", "RSeq: "+rseq) }
	expectPrack := func(pattern, rack string) {
		prack := p.await(pattern)
		if p.reply(prack, 200, ""); prack.Headers.Get("RAck") != rack {
			t.Errorf("%s has the RAck %q", pattern, prack.Headers.Get("RAck"))
		}
	}
	p.reply(invite, 183, "one", reliable("7"), sdpAt(p.audio, "8"))
	expectPrack("PRACK 2 one", "7 1 INVITE")
	p.reply(invite, 183, "one", reliable("7"), sdpAt(p.audio, "8")) // a repeat
	p.reply(invite, 180, "one", reliable("9"))                      // out of turn
	p.reply(invite, 180, "one", reliable("8"))
	expectPrack("PRACK 3 one", "8 1 INVITE")
	p.request("UPDATE", invite.Headers.Get("To")+";tag=one", invite.Headers.Get("From"), invite.CallID(), 1, sdpAt(moved, "0"))
	p.await("200 UPDATE")
	p.reply(invite, 183, "two", reliable("7"), sdpAt(other, "8"))
	expectPrack("PRACK 2 two", "7 1 INVITE")

	p.answer(invite, "one") // It repeats the description that the UPDATE has replaced.
	p.await("ACK 1 one")
	if payloadType := payloadTypeAt(moved); payloadType != 0 {
		t.Errorf("the audio has the payload type %d", payloadType)
	}
	p.confirm("BYE 4 one")
	result(OK)
}

func challenges(t *testing.T) {
	p, invite, result := probed(t, Options{User: "probe", Password: "secret"})
	challenge := headers(`Proxy-Authenticate: Digest realm="ims", nonce="1", qop="auth"`)
	p.reply(invite, 407, "a", challenge)
	invite = p.await("INVITE 2")
	p.answer(invite, "b")
	ack := p.await("ACK 2 b")
	p.reply(p.await("BYE 3"), 407, "", challenge)
	bye := p.await("BYE 4")
	p.reply(bye, 200, "")
	result(OK)
	for _, m := range []*sip.Message{invite, ack, bye} {
		if !strings.Contains(m.Headers.Get("Proxy-Authorization"), `username="probe"`) {
			t.Errorf("%s has no credentials", summaryOf(m))
		}
	}
}

// call sends an INVITE to a new test PSAP.
func call(t *testing.T, contents ...sip.Content) (*peer, testPSAP) {
	psap, p := startPSAP(t, PSAPConfig{}), newPeer(t)
	p.far = psap.Addr()
	p.request("INVITE", "<sip:car.example>;tag=car", "<sip:psap.example>", "call", 1, contents...)
	return p, psap
}

func (p *peer) within(res *sip.Message, method string, cseq uint32, contents ...sip.Content) {
	p.request(method, res.Headers.Get("From"), res.Headers.Get("To"), res.CallID(), cseq, contents...)
}

func testCallers(t *testing.T) {
	answered := func(want, formats string, lines ...string) func(*testing.T) {
		return func(t *testing.T) {
			audio := testkit.ListenUDP(t, "127.0.0.1")
			p, psap := call(t, sdpAt(audio, formats, lines...), headers("Supported: 100rel"))
			res := p.await("[2-6].. INVITE")
			if got := fmt.Sprint(payloadTypeAt(audio), " ", string(res.Body)); !regexp.MustCompile("(?s)" + want).MatchString(got) {
				t.Errorf("the payload type and the answer are %s", got)
			}
			if p.within(res, "BYE", 2); psap.call(t).Problem != "the answer got no ACK" {
				t.Error("the PSAP did not miss the ACK")
			}
		}
	}
	atOnce(t, map[string]func(*testing.T){
		"AMR-WB and AMR": answered("^97 .*a=rtpmap:97 AMR/8000", "96 97", "a=rtpmap:96 AMR-WB/16000", "a=rtpmap:97 AMR/8000"),
		"T.38 too":       answered("^8 .*m=image 0 udptl t38", "8", "m=image 4000 udptl t38"),
		"dynamic PCMA":   answered("^98 .*a=rtpmap:98 PCMA/8000", "98", "a=rtpmap:98 PCMA/8000"),
		"extensions that the PSAP lacks": func(t *testing.T) {
			p, _ := call(t, headers("Require: precondition, 100rel", "Require: timer"))
			if res := p.await("[2-6].. INVITE"); res.Status != 420 || res.Headers.Get("Unsupported") != "precondition, timer" {
				t.Errorf("got\n%s", res.Append(nil))
			}
		},
		"reliable ringing with no offer": func(t *testing.T) {
			p, _ := call(t, headers("Require: 100rel"))
			p.await("180")
			ringing := p.await("180") // It is repeated, and the call is not yet answered.
			p.within(ringing, "PRACK", 2, headers("RAck: 0 1 INVITE"))
			p.await("481 PRACK")
			if ringing.SessionDescription() == nil || slices.ContainsFunc(p.seen, (*sip.Message).IsSuccess) {
				t.Fatalf("answered before the PRACK, or rang with\n%s", ringing.Append(nil))
			}
			p.within(ringing, "PRACK", 3, headers("RAck: "+ringing.Headers.Get("RSeq")+" 1 INVITE"), sdpAt(p.audio, "0"))
			p.await("200 PRACK")
			res := p.await("200 INVITE")
			if len(res.Body) > 0 || payloadTypeAt(p.audio) != 0 {
				t.Errorf("the answer has a second offer, or the PRACK's answer did not count:\n%s", res.Body)
			}
			p.within(res, "UPDATE", 4, headers("Require: precondition"))
			p.await("420 UPDATE")
			p.within(res, "BYE", 5)
			p.await("200 BYE")
		},
		"a PSAP that challenges": func(t *testing.T) {
			psap := startPSAP(t, PSAPConfig{User: "probe", Password: "secret", Challenge: true})
			expect(t, NoCredentials, Options{Via: psap.addr, Kind: NG})
			expect(t, NoCredentials, Options{Via: psap.addr, Kind: NG, User: "probe", Password: "wrong"})
			expect(t, NoCredentials, Options{Via: psap.addr, Kind: NG, User: "other", Password: "secret"})
			expect(t, OK, Options{Via: psap.addr, Kind: NG, User: "probe", Password: "secret"})
		},
	})
}

func TestTheBuiltInTablesAreTheProbersLack(t *testing.T) {
	for name, test := range map[string]struct {
		vehicle *vehicle
		lacks   bool
	}{
		"an unknown modem":    {&vehicle{options: Options{Tables: modem.BuiltInTables()}}, true},
		"a test PSAP":         {&vehicle{farEndHasStandIns: true}, false},
		"tables from a file":  {&vehicle{options: Options{Tables: new(modem.Tables)}}, false},
		"a recorded uplink":   {&vehicle{options: Options{Uplink: []int16{0}}}, false},
		"a canceller at work": {&vehicle{result: Result{LikelyCause: CauseEchoCanceller}}, false},
	} {
		if test.vehicle.mayLackTables(verdict{reason: NoModemAck}) != test.lacks || test.vehicle.mayLackTables(verdict{reason: NoStart}) {
			t.Errorf("%s is misjudged", name)
		}
	}
}
