package rtprelay

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
)

// In these scripts the car starts at the port "car" and the PSAP at "desk". Each
// step is a sender, a message, and the port in its description if it has one.
func TestMediaFollowsOfferAndAnswer(t *testing.T) {
	const answered = "psap 1 INVITE 200 desk; car 1 ACK; "
	for name, c := range map[string]struct{ script, carAt, psapAt string }{
		"an accepted re-INVITE":      {answered + "psap 1 INVITE new; car 1 INVITE 200 car", "car", "new"},
		"an open re-INVITE":          {answered + "psap 1 INVITE new; car 1 INVITE 100", "car", "desk"},
		"a refused re-INVITE":        {answered + "psap 1 INVITE new; car 1 INVITE 488 other; psap 1 ACK", "car", "desk"},
		"refused after an answer":    {answered + "car 2 INVITE new; psap 2 INVITE 183 other; psap 2 INVITE 487", "car", "desk"},
		"glare":                      {answered + "car 2 INVITE new; psap 2 INVITE other; psap 2 INVITE 491; car 2 INVITE 491", "car", "desk"},
		"an offer in the 2xx":        {answered + "car 2 INVITE; psap 2 INVITE 200 other; car 2 ACK new", "new", "other"},
		"an answer in PRACK":         {answered + "car 2 INVITE; psap 2 INVITE 183 other; car 3 PRACK new", "new", "other"},
		"a refused offer in PRACK":   {"psap 1 INVITE 183 desk; car 2 PRACK new; psap 2 PRACK 488", "car", "desk"},
		"a refused UPDATE":           {answered + "car 2 UPDATE new; psap 2 UPDATE 488", "car", "desk"},
		"a refused refresh":          {answered + "car 2 UPDATE; psap 1 UPDATE new; car 1 UPDATE 200 car; psap 2 UPDATE 500", "car", "new"},
		"an early UPDATE":            {"psap 1 INVITE 183 desk; psap 1 UPDATE new; car 1 UPDATE 200 other; psap 1 INVITE 200 desk", "other", "new"},
		"early media from elsewhere": {"psap 1 INVITE 183 other; psap 1 INVITE 200 desk", "car", "desk"},
		"a 2xx with no description":  {"psap 1 INVITE 183 desk; psap 1 INVITE 200", "car", "desk"},
		"late copies": {
			answered + "car 2 UPDATE other; psap 2 UPDATE 200 desk; car 3 UPDATE car; psap 3 UPDATE 200 new; car 2 UPDATE other; psap 2 UPDATE 200 desk; psap 1 INVITE 200 desk",
			"car", "new",
		},
		"capabilities":     {answered + "car 2 OPTIONS; psap 2 OPTIONS 200 other", "car", "desk"},
		"a challenged BYE": {answered + "car 2 BYE; psap 2 BYE 401", "car", "desk"},
	} {
		t.Run(name, func(t *testing.T) {
			at := map[string]socket{}
			for _, port := range []string{"car", "desk", "new", "other"} {
				at[port] = newSocket(t, "127.0.0.1")
			}
			s := invite(t, at["car"].sdp())
			var forCaller netip.AddrPort
			for step := range strings.SplitSeq(c.script, "; ") {
				sender, message, _ := strings.Cut(step, " ")
				var description []byte
				if port, named := at[message[strings.LastIndex(message, " ")+1:]]; named {
					description = port.sdp()
				}
				told := s.pass(map[string]Side{"car": Caller, "psap": PSAP}[sender], "a", message, description)
				if !forCaller.IsValid() {
					forCaller = told
				}
			}
			at[c.carAt].send(forCaller, "uplink")
			at[c.psapAt].expect("uplink")
			at[c.psapAt].send(s.forPSAP, "downlink")
			at[c.carAt].expect("downlink")
		})
	}
}

func TestEachForkHasItsOwnMedia(t *testing.T) {
	car, first, second := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s := invite(t, car.sdp())
	toFirst, toSecond := s.pass(PSAP, "a", "1 INVITE 183", first.sdp()), s.pass(PSAP, "b", "1 INVITE 183", second.sdp())
	for to, desk := range map[netip.AddrPort]socket{toFirst: first, toSecond: second} {
		car.send(to, "early uplink")
		desk.expect("early uplink")
		desk.send(s.forPSAP, "early downlink")
		car.expect("early downlink")
	}

	s.pass(PSAP, "a", "1 INVITE 200", nil)
	second.send(s.forPSAP, "ringing at a fork that has lost")
	first.send(s.forPSAP, "answered")
	car.expect("answered")

	s.pass(PSAP, "b", "1 INVITE 200", second.sdp())
	s.pass(Caller, "b", "2 BYE", nil)
	s.pass(PSAP, "b", "2 BYE 200", nil)
	car.send(toFirst, "still here")
	first.expect("still here")

	s.pass(PSAP, "a", "1 BYE", nil)
	s.pass(Caller, "a", "1 BYE 481", nil)
	if calls, ports := s.relay.Calls(), len(s.relay.inUse); calls != 0 || ports != 0 {
		t.Errorf("%d calls and %d pairs of ports are left", calls, ports)
	}
}

func TestAnEarlyForksEndLeavesTheOthers(t *testing.T) {
	car, first, second := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s := invite(t, car.sdp())
	s.pass(PSAP, "a", "1 INVITE 183", first.sdp())
	s.pass(Caller, "a", "2 BYE", nil)
	s.pass(PSAP, "a", "2 BYE 200", nil)
	car.send(s.pass(PSAP, "b", "1 INVITE 200", second.sdp()), "uplink")
	second.expect("uplink")
}

func TestAnAnswerWithNoDescriptionKeepsAnotherForksMedia(t *testing.T) {
	car, desk := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s := invite(t, car.sdp())
	forCaller := s.pass(PSAP, "a", "1 INVITE 183", desk.sdp())
	s.pass(PSAP, "b", "1 INVITE 200", nil)
	car.send(forCaller, "uplink")
	desk.expect("uplink")
	desk.send(s.forPSAP, "downlink")
	car.expect("downlink")
}

func TestAStreamThatCannotBeRelayedGoesDirectly(t *testing.T) {
	car, desk := newSocket(t, "127.0.0.1"), newSocket(t, "127.0.0.1")
	s := invite(t, car.sdp())
	s.pass(PSAP, "a", "1 INVITE 200", desk.sdp())
	s.PlayTone("a")
	for _, m := range []Message{
		{From: PSAP, Description: describe("127.0.0.1", desk.port(), "RTP/SAVP 8")},
		{From: Caller, Status: 200, Description: describe("127.0.0.1", car.port(), "RTP/SAVP 8")},
	} {
		m.PSAPTag, m.Method, m.CSeq = "a", "INVITE", 1
		if passed, _ := s.Follow(m); !bytes.Equal(passed, m.Description) {
			t.Errorf("%q became %q", m.Description, passed)
		}
	}
	if _, err := s.dialogs[0].toneFormat(); err == nil {
		t.Error("the tone would go on into an encrypted stream")
	}
	s.awaitTonesEnd()
}
