package redirect

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// redirection gives the answer to a request as it is written.
func redirection(request sip.Message, config Config, contacts []byte) string {
	request.StampVia(netip.MustParseAddrPort("192.0.2.1:4000"))
	e := exchange{Server: &Server{config: config}, request: request, id: 0xabc}
	return string(e.redirection(string(contacts)).Append(nil))
}

func TestResponse(t *testing.T) {
	m, err := sip.Parse([]byte(`INVITE urn:service:sos SIP/2.0
v: SIP/2.0/UDP ecscf.example;rport;branch=z9hG4bK1, SIP/2.0/TCP b.example
f: <sip:ivs@ims.example>;tag=1
Via: SIP/2.0/UDP c.example
t: urn:service:sos
i: a
CSeq: 1 INVITE
P-Asserted-Identity: <tel:+447700900123>
P-Charging-Vector: icid-value=1;orig-ioi="Type 3 ims.example"
`))
	testkit.Check(t, err)
	contacts := appendContacts(nil, []engine.Route{
		{PSAP: "north", URI: "sip:ecall@north.example", Echo: ecctl.Disable},
		{PSAP: "a b;\r\n", URI: "sips:a?b@h;transport=tcp?X=y>\r\n", Echo: ecctl.Keep},
		{PSAP: "c", URI: "sip:h;LR", Echo: ecctl.Keep},
		{PSAP: "d", URI: "sip:+447700900501@mgcf.example;user=phone", Echo: ecctl.Tone},
		{PSAP: "e", URI: "tel:+447700900501", Echo: ecctl.Tone},
	})
	got := redirection(m, Config{TermIOI: "Type 3 lrf.example"}, contacts)
	want := strings.ReplaceAll(`SIP/2.0 300 Multiple Choices
Via: SIP/2.0/UDP ecscf.example;rport=4000;branch=z9hG4bK1;received=192.0.2.1, SIP/2.0/TCP b.example
Via: SIP/2.0/UDP c.example
From: <sip:ivs@ims.example>;tag=1
To: urn:service:sos;tag=abc
Call-ID: a
CSeq: 1 INVITE
Contact: <sip:ecall@north.example;lr>;q=1.0;ecall-psap=north;ecall-echo=disable
Contact: <sips:a?b@h;transport=tcp;lr?X=y%3E%0D%0A>;q=0.9;ecall-psap=a%20b%3B%0D%0A;ecall-echo=keep
Contact: <sip:h;LR>;q=0.8;ecall-psap=c;ecall-echo=keep
Contact: <sip:+447700900501@mgcf.example;user=phone>;q=0.7;ecall-psap=d;ecall-echo=tone
Contact: <tel:+447700900501>;q=0.6;ecall-psap=e;ecall-echo=tone
P-Charging-Vector: icid-value=1;orig-ioi="Type 3 ims.example";term-ioi="Type 3 lrf.example"
Content-Length: 0

`, "\n", "\r\n")
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestQAlwaysFalls(t *testing.T) {
	for _, count := range []int{1, 10, 11, maxContacts, maxContacts + 1} {
		last, lines := "2", 0
		for line := range strings.Lines(string(appendContacts(nil, make([]engine.Route, count)))) {
			q, _ := sip.Param(line, "q")
			if q >= last || q <= "0.0" {
				t.Errorf("%d routes: q=%s follows q=%s", count, q, last)
			}
			last, lines = q, lines+1
		}
		if lines != min(count, maxContacts) {
			t.Errorf("%d routes gave %d Contacts", count, lines)
		}
	}
}

func TestAnswersAreKeptForTimerB(t *testing.T) {
	for offset := time.Duration(0); offset < 3*sip.TimerB; offset += 7 * time.Second {
		a := newResponseCache(100)
		at := sinceStart() + offset
		a.claim(1, at)
		a.remember(1, []byte("x"))
		if contacts, state := a.claim(1, at+sip.TimerB-time.Millisecond); state != answered || contacts != "x" {
			t.Errorf("offset %s: forgotten early", offset)
		}
		if _, state := a.claim(1, at+2*sip.TimerB); state != unseen {
			t.Errorf("offset %s: never forgotten", offset)
		}
	}
}

func TestAnswersAreBounded(t *testing.T) {
	a := newResponseCache(100)
	for id := range transactionID(1000) {
		a.claim(id, sinceStart())
		a.remember(id, fmt.Append(nil, id))
	}
	if kept := len(a.young.transactions) + len(a.old.transactions); kept > 100 || !a.knows(950) {
		t.Errorf("kept %d", kept)
	}
}

func FuzzResponse(f *testing.F) {
	f.Add([]byte(request("INVITE", "a")), "sip:a@b?c")
	f.Fuzz(func(t *testing.T, data []byte, uri string) {
		m, err := sip.Parse(data)
		if err != nil {
			return
		}
		contacts := appendContacts(nil, []engine.Route{{PSAP: uri, URI: uri}})
		text := redirection(m, Config{}, contacts)
		if back, err := sip.Parse([]byte(text)); err != nil || back.Flaws != 0 || strings.Count(text, "\nContact:") != 1 {
			t.Errorf("got %q", text)
		}
	})
}
