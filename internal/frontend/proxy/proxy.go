// Package proxy is the stateful SIP and SIP-I proxy for an emergency trunk.
//
// A new INVITE starts a hunt, which offers the call to the decision's routes in
// turn. All that later messages need travels with them in a signed pass, so an
// answered call does not depend on this process.
package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

// burst is how many calls may wait for their turn before that counts as overload.
const burst = 128

// Proxy is a running proxy.
type Proxy struct {
	config   Config
	decider  engine.Decider
	recorder engine.Recorder
	log      *slog.Logger
	networks access.Networks
	metrics  *metrics

	stack  *sipstack.Stack
	relay  *rtprelay.Relay
	signer signer
	// run tells this process's passes from those of another with the same key.
	run string

	dialogs recent[dialog]
	// By transaction: where INVITEs went without one, and when others were answered.
	stateless recent[target]
	answered  recent[time.Time]

	ctx  context.Context // ends when Shutdown stops waiting
	stop context.CancelFunc

	mu       sync.Mutex
	draining bool
	hunts    sync.WaitGroup
}

// Listen starts a proxy on addr, for UDP and TCP.
func Listen(addr string, config Config, deps Dependencies) (*Proxy, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	p := &Proxy{
		config:   config,
		decider:  deps.Decider,
		recorder: deps.Recorder,
		log:      cmp.Or(deps.Log, slog.New(slog.DiscardHandler)),
		networks: deps.Networks,
		run:      rand.Text()[:6],
	}
	if p.recorder == nil {
		p.recorder = engine.Recorders(nil)
	}
	var err error
	p.stack, err = sipstack.Listen(addr, sipstack.Options{
		Log: p.log, TLSAddr: deps.TLSAddr, TLS: deps.TLS, ClientTLS: deps.ClientTLS,
		Advertise: config.Advertise, Trusted: deps.Networks.Permits,
		MaxTransactions: config.MaxTransactions, MaxConnections: config.MaxConnections,
		OnFault: func(fault sipstack.Fault) { p.metrics.faults.WithLabelValues(string(fault)).Inc() },
	})
	if err != nil {
		return nil, err
	}
	p.signer = signer{key: deps.Secret}
	if len(deps.Secret) == 0 {
		p.signer.key = machineKey(p.stack.Addr(), p.log)
	}
	p.relay = rtprelay.New(config.Relay, p.stack.Addr().Addr())
	p.metrics = newMetrics(deps.Metrics, p.relay, p.stack)
	p.ctx, p.stop = context.WithCancel(context.Background())
	p.stack.Start(sipstack.Handlers{Request: p.onRequest, Stray: p.onStray})
	return p, nil
}

// Addr gives the address for UDP and TCP.
func (p *Proxy) Addr() netip.AddrPort { return p.stack.Addr() }

// TLSAddr gives the address for TLS, or the zero value if there is none.
func (p *Proxy) TLSAddr() netip.AddrPort { return p.stack.TLSAddr() }

// Behind reports whether calls or messages come faster than they are handled.
func (p *Proxy) Behind() bool { return p.stack.Waiting() > burst || p.stack.Behind() }

// Shutdown waits until the calls being set up have their answer or ctx ends, and
// then frees the ports. Meanwhile new calls are still forwarded. No call is
// cancelled: a successor at the same address passes on its answer.
func (p *Proxy) Shutdown(ctx context.Context) error {
	p.mu.Lock()
	p.draining = true
	p.mu.Unlock()
	defer context.AfterFunc(ctx, p.stop)()
	p.hunts.Wait()
	p.stop()
	p.relay.Close()
	return p.stack.Close()
}

func (p *Proxy) isDraining() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.draining
}

var allow = sip.NewHeader("Allow", "INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, PRACK, UPDATE")

func (p *Proxy) onRequest(req *sip.Request, wire []byte) {
	if hopsLeft(req) < 0 && req.Method != sip.OPTIONS {
		p.refuse(req, tooManyHops)
		return
	}
	if p.continuesInvite(req) {
		return
	}
	switch {
	case tag(req, "To") != "":
		p.onDialogRequest(req)
	case !p.permits(req):
		p.refuse(req, wrongSource)
	case req.IsInvite():
		p.onInvite(req, wire)
	case req.Method == sip.OPTIONS && p.isDraining():
		p.stack.Reply(req, sip.StatusServiceUnavailable, "Shutting Down")
	case req.Method == sip.OPTIONS:
		p.stack.Reply(req, sip.StatusOK, "OK", allow)
	case req.IsCancel(), req.IsAck(), req.Method == sip.BYE:
		p.refuse(req, unknownCall)
	default:
		p.refuse(req, wrongMethod, allow)
	}
}

func (p *Proxy) permits(req *sip.Request) bool {
	return p.networks.Permits(sipstack.SourceOf(req).Addr())
}

// refusal is a reason not to forward a request.
type refusal struct {
	label  string
	status int
	phrase string
}

var (
	wrongSource = refusal{"source", sip.StatusForbidden, "Source Not Permitted"}
	forgedRoute = refusal{"route", sip.StatusForbidden, "Route Not Issued Here"}
	unknownCall = refusal{"unknown-call", sip.StatusCallTransactionDoesNotExists, "Call/Transaction Does Not Exist"}
	wrongMethod = refusal{"method", sip.StatusMethodNotAllowed, "Method Not Allowed"}
	looped      = refusal{"loop", sip.StatusLoopDetected, "Loop Detected"}
	tooManyHops = refusal{"hops", sip.StatusTooManyHops, "Too Many Hops"}
)

// refuse keeps no state, and logs quietly, since anybody can cause it.
func (p *Proxy) refuse(req *sip.Request, why refusal, headers ...sip.Header) {
	if req.IsAck() {
		return // It is never answered, and most belong to an earlier refusal.
	}
	p.metrics.refusals.WithLabelValues(why.label).Inc()
	p.log.Debug("request refused", "call_id", req.CallID().Value(), "method", req.Method, "source", req.Source(), "reason", why.label)
	p.stack.Reply(req, why.status, why.phrase, headers...)
}
