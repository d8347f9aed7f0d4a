package probe

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	// domain can never be somebody's (RFC 2606).
	domain = "probe.invalid"
	// maxAttempts ends a loop of redirections.
	maxAttempts = 16
)

// attempt is one INVITE and what came of it.
type attempt struct {
	// call is nil if there was no final response, and closed unless it was answered.
	call *ua.UAC
	err  error
	// routed tells that a PSAP had been chosen, so that a failure is the PSAP's.
	routed bool
	rang   bool
	// psap is the id that a proxy reported.
	psap string
}

func (a attempt) status() int {
	if a.call == nil {
		return 0
	}
	return a.call.Final.Status
}

// connect gives an answered call, or why there is none. It follows a redirection
// as an E-CSCF would.
func (v *vehicle) connect(ctx context.Context) (*ua.UAC, verdict) {
	a := v.offerToFirstHop(ctx)
	var contacts []contact
	for a.status()/100 != 2 {
		end := v.judgeFailure(a)
		if a.status()/100 == 3 {
			v.result.Timings.Redirect = v.elapsed()
			var more []contact
			more, end = v.usableContacts(a.call.Final)
			contacts = append(more, contacts...)
		}
		// A 6xx ends the search, and so does a PSAP that has the MSD.
		if len(contacts) == 0 || a.status() >= 600 || end.reason == BusyWithAck || ctx.Err() != nil {
			return nil, end
		}
		if v.attempts >= maxAttempts {
			return nil, failed(BadRedirect, "no answer after %d INVITEs", v.attempts)
		}
		next := contacts[0]
		if err := v.options.checkSafe(next.uri); err != nil {
			return nil, verdict{UnsafeTarget, "redirected: " + err.Error()}
		}
		if a.status()/100 != 3 {
			v.result.Skipped = append(v.result.Skipped, v.result.PSAP)
		}
		a, contacts = v.offerToContact(ctx, next), contacts[1:]
	}
	if wanted := v.options.PSAP; wanted != "" && a.psap != "" && a.psap != wanted {
		a.call.Close()
		return nil, failed(WrongPSAP, "asked for %s, but %s answered", wanted, a.psap)
	}
	v.result.PSAP = cmp.Or(v.result.PSAP, sip.URIOf(a.call.Final.Headers.Get("Contact")))
	return a.call, passed
}

func (v *vehicle) offerToFirstHop(ctx context.Context) attempt {
	invite := v.invite()
	invite.Via, _ = v.options.firstHop() // Validate has checked it.
	a := v.offer(ctx, invite)
	if v.options.Transport != "" || !errors.Is(a.err, ua.ErrNoResponse) || ctx.Err() != nil {
		return a
	}
	invite.Via.Protocol = sip.TCP
	overTCP := v.offer(ctx, invite)
	if errors.Is(overTCP.err, ua.ErrNoResponse) && overTCP.err.Error() != a.err.Error() {
		overTCP.err = errors.Join(a.err, overTCP.err)
	}
	return overTCP
}

// offerToContact keeps the Request-URI for a loose router, and replaces it for
// any other Contact (TS 24.229 5.11.3, as recalled).
func (v *vehicle) offerToContact(ctx context.Context, c contact) attempt {
	v.result.PSAP, v.result.Echo = cmp.Or(c.psap, c.uri), c.echo
	invite := v.invite()
	invite.Via = c.hop
	if _, loose := sip.Param(c.uri, "lr"); loose {
		invite.Content.Headers = append(invite.Content.Headers, sip.Header{Name: "Route", Value: "<" + c.uri + ">"})
	} else {
		invite.URI = c.uri
	}
	a := v.offer(ctx, invite)
	a.routed = true
	return a
}

func (v *vehicle) invite() ua.Invite {
	o := v.options
	mark := "class=" + string(o.Class)
	if o.PSAP != "" {
		mark += ";psap=" + strings.ReplaceAll(url.QueryEscape(o.PSAP), "+", "%20")
	}
	if o.Treatment != "" {
		mark += ";echo=" + string(o.Treatment)
	}
	headers := sip.Headers{
		{Name: setup.ProbeHeader, Value: mark},
		{Name: "P-Asserted-Identity", Value: "<tel:" + o.Caller + ">"},
	}
	if cell, _ := sip.AccessNetworkInfo(o.Cell); cell != "" { // Validate has checked it.
		headers = append(headers, sip.Header{Name: "P-Access-Network-Info", Value: cell})
	}
	invite := ua.Invite{
		URI: o.Target, To: o.Target, From: "sip:" + o.Caller + "@" + domain + ";user=phone", CallID: v.result.CallID,
		Content: sip.Content{Headers: headers}, Codecs: o.codecs(), Credentials: credentials(o.User, o.Password),
		MediaIP: o.MediaIP, TLS: o.TLS, Timeout: o.AnswerTimeout, Trace: v.transcript.add,
	}
	if o.Kind == NG {
		invite.InfoPackage = ngecall.InfoPackage
		accept := sip.Header{Name: "Accept", Value: sip.TypeSDP + ", " + sip.TypeControl}
		invite.Content.Headers = append(invite.Content.Headers, accept)
		invite.Content = invite.Content.With(ngecall.MSD{ID: contentID("msd", 1), Data: v.msd}.Content())
	}
	return invite
}

func credentials(user, password string) *digest.Credentials {
	if user == "" {
		return nil
	}
	return &digest.Credentials{Username: user, Password: password}
}

func (v *vehicle) offer(ctx context.Context, invite ua.Invite) attempt {
	var a attempt
	invite.LastCSeq = v.lastCSeq
	v.lastCSeq++
	v.firstCSeq = v.lastCSeq
	v.attempts++
	invite.OnResponse = func(res sip.Message) {
		number, _ := res.CSeq()
		v.lastCSeq = max(v.lastCSeq, number)
		a.rang = a.rang || res.Status/10 == sip.StatusRinging/10
		if route := res.Headers.Get(sip.RouteHeader); route != "" {
			a.routed = true
			a.psap, v.result.Echo = routeParams(route, "psap", "echo")
			v.result.PSAP = a.psap
		}
	}
	a.call, a.err = ua.Dial(ctx, invite)
	v.result.Status, v.result.Timings.Answer = a.status(), 0
	if a.call != nil {
		v.result.Timings.Answer = v.elapsed()
	}
	if a.status() >= 300 {
		a.call.Close()
	}
	return a
}

// routeParams reads the PSAP and the echo treatment from a header's parameters.
func routeParams(value, psapName, echoName string) (string, ecctl.Treatment) {
	psap, _ := sip.Param(value, psapName)
	echo, _ := sip.Param(value, echoName)
	if !ecctl.Treatment(echo).Valid() {
		echo = ""
	}
	return sip.Unescape(psap), ecctl.Treatment(echo)
}

// judgeFailure says why an attempt was not answered.
func (v *vehicle) judgeFailure(a attempt) verdict {
	switch {
	case errors.Is(a.err, ua.ErrNoResponse) && !a.routed:
		return verdict{Unreachable, strings.ReplaceAll(a.err.Error(), "\n", "; ")}
	case errors.Is(a.err, ua.ErrNoResponse):
		return verdict{PSAPUnreachable, a.err.Error()}
	case errors.Is(a.err, ua.ErrNoAnswer):
		return failed(NoAnswer, "%v within %s", a.err, v.options.AnswerTimeout)
	case a.err != nil:
		return verdict{LocalError, a.err.Error()}
	}
	if v.options.Kind == NG {
		if end := v.judgeAck(a.call.Final); end.reason != NoAck {
			return end
		}
	}
	if end, lacking := v.judgeLack(&a.call.Final); lacking {
		return end
	}
	return failed(refusalReason(a), "the final response was %d", a.status())
}

func refusalReason(a attempt) Reason {
	switch a.status() {
	case sip.StatusForbidden:
		if !a.routed {
			return Forbidden
		}
	case sip.StatusNotFound:
		if !a.routed {
			return NoRoute
		}
	case sip.StatusServiceUnavailable:
		if !a.routed {
			return Unreachable
		}
		return PSAPUnreachable
	case sip.StatusRequestTimeout, sip.StatusServerTimeout:
		if !a.rang {
			return PSAPUnreachable
		}
		return NoAnswer
	case sip.StatusTemporarilyUnavailable, sip.StatusRequestTerminated:
		return NoAnswer
	case sip.StatusBusyHere, sip.StatusBusyEverywhere, sip.StatusDecline:
		return Busy
	}
	return Rejected
}
