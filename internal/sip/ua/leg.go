package ua

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// leg is the far end of a dialog (RFC 3261 section 12.1). A forked INVITE has several.
// The dialog's lock covers all but the sequence.
type leg struct {
	// remote is To of our requests.
	remote, target string
	routes         []string
	// sequence is the CSeq of our last request. It changes under the transaction
	// layer's lock too, when a request is challenged.
	sequence atomic.Uint32
}

// follow takes the remote target and the route set from the far end's INVITE or
// response (RFC 3261 sections 12.1.1 and 12.1.2).
func (l *leg) follow(theirs *sip.Message) {
	if target := sip.URIOf(theirs.Headers.Get("Contact")); target != "" {
		l.target = target
	}
	l.routes = slices.Collect(theirs.Headers.List("Record-Route"))
	if theirs.Status != 0 {
		slices.Reverse(l.routes)
	}
}

// request builds a request on a leg, still without a Via, and says where it goes.
func (d *Dialog) request(l *leg, method string, number uint32, content sip.Content) (*sip.Message, sip.Hop) {
	d.mu.Lock()
	defer d.mu.Unlock()
	target, err := sip.ParseURI(l.target)
	if err != nil {
		target = d.peer.URI()
	}
	req := sip.NewRequest(method, target.String(), d.local, l.remote, d.id, number)
	for _, route := range l.routes {
		req.Headers.Add("Route", route)
	}
	req.RouteStrictly()
	content.AddTo(req)
	return req, d.nextHop(l)
}

func (d *Dialog) nextHop(l *leg) sip.Hop {
	next := l.target
	if len(l.routes) > 0 {
		next = sip.URIOf(l.routes[0])
	}
	hop, err := sip.ParseHop(next)
	// The peer itself is reached as before, even if it names no transport.
	isPeer := hop.AddrPort() == d.peer.AddrPort() || hop.Name != "" && hop.Name == d.peer.Name && (hop.Port == 0 || hop.Port == d.peer.Port)
	if err != nil || isPeer {
		return d.peer
	}
	return hop
}

// A RequestError is a request within a dialog that was not accepted.
type RequestError struct {
	Method string
	// Status is 0 if there was no response.
	Status int
	// Direct tells that the request went straight back to the address that the call had
	// been made with, so that no routing can have lost it.
	Direct bool
	cause  error
}

func (e *RequestError) Error() string { return e.Method + ": " + e.cause.Error() }
func (e *RequestError) Unwrap() error { return e.cause }

// do sends a request on a leg, through its challenges, and waits until it is accepted.
func (d *Dialog) do(ctx context.Context, l *leg, method string, content sip.Content) error {
	req, hop := d.request(l, method, l.sequence.Add(1), content)
	d.mu.Lock()
	failure := &RequestError{Method: method, Direct: hop == d.peer && len(l.routes) == 0}
	d.mu.Unlock()
	path := transaction.Path{Authorize: func(req, challenge *sip.Message) bool {
		if d.credentials == nil || !d.credentials.Authorize(req, challenge) {
			return false
		}
		req.SetCSeq(l.sequence.Add(1), method)
		return true
	}}
	if path.Hops, failure.cause = d.endpoint.Locate(ctx, hop); failure.cause != nil {
		return failure
	}
	res, err := d.endpoint.Do(ctx, req, path)
	switch {
	case err != nil:
		failure.cause = err
	case res.IsSuccess():
		return nil
	default:
		failure.Status, failure.cause = res.Status, fmt.Errorf("the response was %d %s", res.Status, res.Reason)
	}
	return failure
}
