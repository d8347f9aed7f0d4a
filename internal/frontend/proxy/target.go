package proxy

import (
	"errors"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// target is a route, ready to be offered a call.
type target struct {
	// attempt is the route's place in the decision.
	attempt int
	uri     sipgo.Uri
	hop     sipstack.Hop
	// number is the ISUP called number, if the URI is a telephone number.
	number string
	echo   ecctl.Treatment
	// session is set if echo is the tone.
	session *rtprelay.Session
	// testPSAP names the PSAP if the call is a test call.
	testPSAP string
}

func (p *Proxy) targetOf(decision engine.Decision, attempt int) (target, error) {
	route := decision.Routes[attempt]
	t := target{attempt: attempt, echo: route.Echo}
	if decision.Call.Class == ecflags.Test {
		t.testPSAP = route.PSAP
	}
	var err error
	if t.uri, err = sipstack.ParseURI(route.URI); err != nil {
		return t, err
	}
	if t.uri.Host != "" {
		t.uri.Headers = nil // RFC 3261 table 1: none in a Request-URI.
		t.hop, err = sipstack.HopOf(t.uri)
	} else {
		err = p.viaNextHop(&t)
	}
	t.number = telephoneNumber(t.uri)
	return t, err
}

// viaNextHop sends a route with no host to the gateway, a tel: URI in the form
// of RFC 3261 section 19.1.6.
func (p *Proxy) viaNextHop(t *target) (err error) {
	if p.config.NextHop == "" {
		return errors.New("its URI names no host: set the proxy's next_hop")
	}
	if t.hop, err = sipstack.ParseHop(p.config.NextHop); err == nil && t.uri.Scheme == "tel" {
		subscriber := t.uri.Raw()
		t.uri = t.hop.URI()
		t.uri.User = subscriber
		t.uri.UriParams.Add("user", "phone")
	}
	return err
}

// telephoneNumber gives the user as ISUP digits, or "" if it is none. Letters must
// be capitals unless the URI says "user=phone", or "b2b" would be a number.
func telephoneNumber(uri sipgo.Uri) string {
	to := sip.AddressOf(uri.String())
	written, _, _ := strings.Cut(sip.Unescape(uri.User), ";")
	kind, _ := uri.UriParams.Get("user")
	isPhone := strings.EqualFold(kind, "phone") || written == strings.ToUpper(written)
	if !isPhone || !to.IsNumber() || strings.ContainsAny(to.User, "*#") {
		return ""
	}
	return strings.ToUpper(to.User)
}

// keepsURN reports whether the route asks, by ";lr", to be reached through a
// Route header with the service URN left in place.
func (t target) keepsURN(req *sipgo.Request) bool {
	return strings.EqualFold(req.Recipient.Scheme, "urn") && t.uri.UriParams.Has("lr")
}

// pass gives the pass for one side's messages in a call to this target.
func (t target) pass(from rtprelay.Side, to sipstack.Hop) pass {
	p := pass{from: from, to: to, echo: t.echo}
	if t.session != nil {
		p.session = t.session.ID()
	}
	return p
}
