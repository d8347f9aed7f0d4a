package proxy

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// target is an entry of the target set (RFC 3261 section 16.5): a route, or another
// way to try one.
type target struct {
	// route is the place in the decision's routes.
	route int
	// written is the URI as the plan or a redirection has it.
	written string
	echo    ecctl.Treatment
	// testPSAP names the PSAP if the call is a test call.
	testPSAP string
	// whereabouts is nil if there is nothing to add to the INVITE.
	whereabouts *whereabouts
	// redirected tells that the URI came in a 3xx response.
	redirected bool
	// lastResort tells that the target is tried only after all routes have failed.
	lastResort bool

	// These are set once the target is located.

	uri sip.URI
	// hops holds the address to try, and then those to fail over to.
	hops []sip.Hop
	// onlyUDP tells that the URI asks for UDP, whatever the request's size.
	onlyUDP bool
	// number is the ISUP called number, if the URI is a telephone number.
	number string

	// These tell how the request differs from the caller's.

	// branch numbers the INVITEs of a call.
	branch int
	alias  alias
	// challenges are the 401 and 407 responses that the request answers.
	challenges []*sip.Message
	// keep, if not nil, lists the only types of body part that the PSAP gets.
	keep []string
	// session is set if echo is the tone.
	session *rtprelay.Session
}

func routeTarget(decision engine.Decision, place int) target {
	route := decision.Routes[place]
	t := target{route: place, written: route.URI, echo: route.Echo, whereabouts: whereaboutsFor(&decision, route.PSAP)}
	if decision.Call.Class == ecflags.Test {
		t.testPSAP = route.PSAP
	}
	return t
}

var errRedirectedAway = errors.New("it redirected the call to an address outside follow_redirects")

// locate gives found the target with its addresses, at once or when DNS has answered.
func (p *Proxy) locate(t target, found func(target, error)) {
	hop, err := p.readURI(&t)
	if err != nil {
		found(t, err)
		return
	}
	p.layer.Resolve(hop, func(hops []sip.Hop, err error) {
		if t.redirected && err == nil {
			hops = slices.DeleteFunc(hops, func(hop sip.Hop) bool { return !p.config.FollowRedirects.Permits(hop.Addr) })
			if len(hops) == 0 {
				err = errRedirectedAway
			}
		}
		t.hops = p.avoidedLast(hops)
		found(t, err)
	})
}

// readURI gives the hop of a target's URI. A URI with no host goes to the gateway,
// a tel: URI in the form of RFC 3261 section 19.1.6.
func (p *Proxy) readURI(t *target) (hop sip.Hop, err error) {
	if t.uri, err = sip.ParseURI(t.written); err != nil {
		return hop, err
	}
	next := t.uri
	switch {
	case t.uri.IsSIP():
		t.uri.Headers = "" // RFC 3261 table 1: none in a Request-URI.
	case p.config.NextHop == "":
		return hop, errors.New("its URI names no host: set the proxy's next_hop")
	default:
		next, _ = sip.ParseURI(p.config.NextHop) // Validate has checked it.
	}
	if hop, err = next.Hop(); err != nil {
		return hop, err
	}
	if t.uri.Scheme == "tel" {
		subscriber := t.uri.User
		t.uri = hop.URI()
		t.uri.User, t.uri.Port, t.uri.Params = subscriber, next.Port, t.uri.Params+";user=phone"
	}
	transport, _ := next.Param("transport")
	t.onlyUDP, t.number = strings.EqualFold(transport, "udp"), telephoneNumber(t.uri)
	return hop, nil
}

// telephoneNumber gives the user as ISUP digits, or "" if it is none. Letters must
// be capitals unless the URI says "user=phone", or "b2b" would be a number.
func telephoneNumber(uri sip.URI) string {
	number := sip.Number(uri.Scheme + ":" + uri.User + "@")
	if number == "" || strings.ContainsAny(number, "*#") {
		return ""
	}
	written, _, _ := strings.Cut(sip.Unescape(uri.User), ";")
	if kind, _ := uri.Param("user"); !strings.EqualFold(kind, "phone") && written != strings.ToUpper(written) {
		return ""
	}
	return number
}

// avoid has an address tried after the others of its name, so that not every call
// waits for a server that is down.
func (p *Proxy) avoid(hop sip.Hop, span time.Duration) {
	if hop.Name != "" {
		p.avoided.Put(hop.AddrPort(), time.Now().Add(span))
	}
}

func (p *Proxy) avoidedLast(hops []sip.Hop) []sip.Hop {
	if len(hops) < 2 {
		return hops
	}
	var wanted, avoided []sip.Hop
	for _, hop := range hops {
		if until, _ := p.avoided.Get(hop.AddrPort()); time.Now().Before(until) {
			avoided = append(avoided, hop)
		} else {
			wanted = append(wanted, hop)
		}
	}
	return append(wanted, avoided...)
}

// keepsURN reports whether the route asks, by ";lr", to be reached through a
// Route header with the service URN left in place. A test call keeps only a test
// URN, since a PSAP could put a live one through to a call taker.
func (t *target) keepsURN(req *sip.Message) bool {
	prefix := "urn:"
	if t.testPSAP != "" {
		prefix = "urn:service:test."
	}
	_, isURN := sip.CutPrefixFold(req.URI, prefix)
	return isURN && t.uri.IsLooseRouter()
}

// token gives the token for one side's messages in a call to this target.
func (t *target) token(from rtprelay.Side, to sip.Hop) routeToken {
	token := routeToken{from: from, to: to, echo: t.echo, alias: t.alias}
	token.withoutISUP = t.keep != nil && !hasType(t.keep, sip.TypeISUP)
	if t.session != nil {
		token.session = t.session.ID()
	}
	return token
}
