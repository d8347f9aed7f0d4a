package proxy

import (
	"context"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const (
	// withinDialog stands for the attempt in the branch of a later request.
	withinDialog = -1
	// timerC bounds a re-INVITE (RFC 3261 section 16.6, step 11).
	timerC = 3*time.Minute + time.Second
)

// dialog holds a call's passes for peers that ignore Record-Route but still
// send to us, as simple trunks do. Only they need anything remembered.
type dialog struct{ toPSAP, toCaller pass }

func dialogKey(in scope, psapTag string) string { return in.callID + "\n" + in.tag + "\n" + psapTag }

// dialogKeyOf gives the key of the dialog in which one side sent a request.
func dialogKeyOf(req *sip.Request, from rtprelay.Side) string {
	if from == rtprelay.Caller {
		return dialogKey(routeScope(req, "From"), tag(req, "To"))
	}
	return dialogKey(routeScope(req, "To"), tag(req, "From"))
}

func (p *Proxy) onDialogRequest(req *sip.Request) {
	admits, routes, why := p.admit(req)
	if why != nil {
		p.refuse(req, *why)
		return
	}
	out := copyRequest(req, req.Recipient, routes)
	p.treat(out, admits, "")
	back := pass{from: admits.from.Other(), to: sipstack.ReplyHop(req), echo: admits.echo, session: admits.session}
	// From UDP to UDP the two ends' own retransmissions do, and outlast a restart.
	var server *sipstack.ServerTx
	if !req.IsAck() && !req.IsCancel() && (back.to.Transport != sipstack.UDP || admits.to.Transport != sipstack.UDP) {
		server, _ = p.stack.Accept(req) // Under overload it goes on without.
	}
	back.watched = server != nil
	p.addVia(out, admits.to, p.signer.branch(req, withinDialog), back)
	if req.Method == sip.BYE {
		defer p.relay.Find(admits.session).Close()
	}
	if server == nil {
		p.send(out, admits.to)
		return
	}

	// Sent from here, so that a call's requests keep their order.
	client, err := p.stack.Begin(out, admits.to)
	if err != nil {
		p.cannotForward(server, err)
		return
	}
	go p.stack.Guard(func() { p.passResponses(server, client, back) })
}

// cannotForward answers 503, which unlike 408 leaves the call standing.
func (p *Proxy) cannotForward(server *sipstack.ServerTx, cause error) {
	req := server.Origin()
	p.log.Warn("cannot forward within a call", "call_id", req.CallID().Value(), "method", req.Method, "error", cause)
	respond(server, sip.StatusServiceUnavailable, "Next Hop Unreachable")
}

// admit finds a request's pass, and the Route entries that remain after ours.
func (p *Proxy) admit(req *sip.Request) (admits pass, routes []sip.Header, why *refusal) {
	routes = req.GetHeaders("Route")
	at := slices.IndexFunc(routes, func(entry sip.Header) bool {
		_, found := tokenOf(entry)
		return found
	})
	var valid bool
	if at >= 0 {
		token, _ := tokenOf(routes[at])
		admits, valid = p.openRoute(req, token)
		routes, why = routes[at+1:], &forgedRoute
	} else {
		admits, valid = p.recall(req)
		routes, why = nil, &unknownCall
	}
	// A PSAP may send from anywhere, but only toward the permitted networks.
	switch fromPSAP := valid && admits.from == rtprelay.PSAP; {
	case fromPSAP && !p.networks.Permits(admits.to.Addr()):
		return pass{}, nil, &forgedRoute
	case !fromPSAP && !p.permits(req):
		return pass{}, nil, &wrongSource
	case !valid:
		return pass{}, nil, why
	}
	return admits, routes, nil
}

func (p *Proxy) openRoute(req *sip.Request, token string) (pass, bool) {
	if admits, valid := p.signer.open(token, routeScope(req, "From")); valid && admits.from == rtprelay.Caller {
		return admits, true
	}
	admits, valid := p.signer.open(token, routeScope(req, "To"))
	return admits, valid && admits.from == rtprelay.PSAP
}

func (p *Proxy) recall(req *sip.Request) (pass, bool) {
	if d, found := p.dialogs.get(dialogKeyOf(req, rtprelay.Caller)); found {
		return d.toPSAP, true
	}
	d, found := p.dialogs.get(dialogKeyOf(req, rtprelay.PSAP))
	return d.toCaller, found && (p.permits(req) || sipstack.SourceOf(req).Addr() == d.toPSAP.to.Addr())
}

// passResponses sees a request within a dialog through to its final response.
func (p *Proxy) passResponses(server *sipstack.ServerTx, client *sipstack.ClientTx, back pass) {
	cancel, proceeding := cancellation(server), false
	deadline := time.NewTimer(timerC)
	defer deadline.Stop()
	for {
		var cancellable <-chan struct{}
		if proceeding {
			cancellable = cancel
		}
		select {
		case res := <-client.Responses():
			proceeding = true
			if res.StatusCode != sip.StatusTrying {
				p.passUp(server, res, back)
			}
			if !res.IsProvisional() {
				return
			}
		case res := <-client.Answers():
			p.passUp(server, res, back)
			client.Terminate()
			return
		case <-cancellable:
			client.Cancel()
			cancel = nil
		case <-client.Broken():
			client.Terminate()
			p.cannotForward(server, client.Breakage())
			return
		case <-deadline.C:
			client.Terminate()
		case <-client.Done():
			if p.ctx.Err() == nil {
				respond(server, sip.StatusRequestTimeout, "Request Timeout")
			}
			return
		}
	}
}

func (p *Proxy) passUp(server *sipstack.ServerTx, res *sip.Response, back pass) {
	out, _ := p.passBack(res, back)
	if err := server.Respond(out); err != nil && res.IsSuccess() {
		p.send(out, back.to) // A 2xx that crossed a CANCEL still needs its ACK.
	}
}

// cancellation gives a channel that is closed when the request is cancelled.
func cancellation(server *sipstack.ServerTx) <-chan struct{} {
	ctx, cancel := context.WithCancel(context.Background())
	if !server.OnCancel(func(*sip.Request) { cancel() }) {
		cancel()
	}
	return ctx.Done()
}

// respond sends a response of our own. It fails only after a final one.
func respond(server *sipstack.ServerTx, status int, phrase string) {
	_ = server.Respond(sip.NewResponseFromRequest(server.Origin(), status, phrase, nil))
}
