// Package proxy is the stateful SIP and SIP-I proxy for an emergency trunk (RFC
// 3261 section 16).
//
// A new INVITE gets a response context, which tries the decision's routes in turn.
// All that later messages need travels with them in a signed route token, so an
// answered call does not depend on this process.
//
// All but the deciding runs under the lock of the transaction layer.
package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/recent"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/locate"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

const (
	// burst is how many calls may wait for their turn before that counts as overload.
	burst = 128
	// recentCalls is how many calls are remembered without a transaction, at least.
	recentCalls = 20_000
)

// Proxy is a running proxy.
type Proxy struct {
	config  Config
	deps    Dependencies
	log     *slog.Logger
	metrics *metrics

	layer   *transaction.Layer
	relay   *rtprelay.Relay
	ringing *ringingCalls
	signer  signer
	// run tells this process's tokens from those of another with the same key.
	run  string
	seed maphash.Seed

	contexts map[*responseContext]struct{}
	// drained is set by Shutdown, and called once no context is left.
	drained func()
	dialogs recent.Map[dialogKey, dialog]
	// sipICallers is keyed without the PSAP's tag. backwardIndicators holds the last
	// that each dialog's ISUP has had.
	sipICallers        recent.Map[dialogKey, sipICaller]
	backwardIndicators recent.Map[dialogKey, [2]byte]
	// stateless tells where the INVITEs went that have no transaction here.
	stateless recent.Map[uint64, target]
	// acks holds the ACKs that had a choice of hops.
	acks recent.Map[ackKey, struct{}]
	// avoided tells until when an address is tried after the others of its name.
	avoided recent.Map[netip.AddrPort, time.Time]
}

// Listen starts a proxy on addr, for UDP and TCP.
func Listen(addr string, config Config, deps Dependencies) (*Proxy, error) {
	if err := config.Validate(); err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	if deps.Recorder == nil {
		deps.Recorder = engine.Recorders(nil)
	}
	p := &Proxy{
		config: config, deps: deps, log: cmp.Or(deps.Log, slog.New(slog.DiscardHandler)),
		run: rand.Text()[:6], seed: maphash.MakeSeed(), contexts: map[*responseContext]struct{}{},
	}
	p.sipICallers.Limit, p.backwardIndicators.Limit = recentCalls, recentCalls
	p.acks.Limit = recentCalls
	p.dialogs.Limit, p.stateless.Limit, p.avoided.Limit = 2*recentCalls, recentCalls, recentCalls

	nameServers, _ := config.nameServers() // Validate has checked them.
	var err error
	p.layer, err = transaction.Listen(addr, transaction.Options{
		Log: p.log, MaxTransactions: config.MaxTransactions, NameServers: nameServers,
		Options: transport.Options{
			TLSAddr: deps.TLSAddr, TLS: deps.TLS, ClientTLS: deps.ClientTLS, Advertise: config.Advertise,
			Trusted: deps.Networks.Permits, MaxConnections: config.MaxConnections, QueueCalls: true,
			OnFault: func(fault transport.Fault, _ sip.Hop, _ error) { p.metrics.faults.WithLabelValues(string(fault)).Inc() },
		},
	})
	if err != nil {
		return nil, err
	}
	key := deps.Secret
	if len(key) == 0 {
		key = machineKey(p.Addr(), p.log)
	}
	p.signer = newSigner(key)
	p.relay = rtprelay.New(config.Relay, p.Addr().Addr())
	p.ringing = newRingingCalls(deps.Store, p.log)
	p.metrics = newMetrics(deps.Metrics, p.relay, p.layer.Transport)
	p.layer.Start(transaction.Handlers{Request: p.onRequest, Stray: p.onStray})
	return p, nil
}

// Addr gives the address for UDP and TCP.
func (p *Proxy) Addr() netip.AddrPort { return p.layer.Transport.Addr() }

// TLSAddr gives the address for TLS, or the zero value if there is none.
func (p *Proxy) TLSAddr() netip.AddrPort { return p.layer.Transport.TLSAddr() }

// Behind reports whether calls or messages come faster than they are handled.
func (p *Proxy) Behind() bool {
	return p.layer.Transport.Waiting() > burst || p.layer.Transport.Backlogged()
}

// Ping sends OPTIONS to a PSAP as a call would go: from the proxy's own socket,
// which may be all that its firewall or SBC knows. It gives the final status.
func (p *Proxy) Ping(ctx context.Context, uri string) (status int, err error) {
	hop, _ := sip.ParseHop(uri) // Ping reports a bad one.
	return p.layer.Ping(ctx, uri, p.config.credentialsFor(hop))
}

// LookUp finds the addresses of routes ahead of their calls, so that these do not
// wait for DNS and find a last good answer if it is down.
func (p *Proxy) LookUp(ctx context.Context, uris []string) {
	for _, uri := range append(uris, p.config.NextHop) {
		if hop, err := sip.ParseHop(uri); err == nil && !locate.IsExample(hop.Name) && ctx.Err() == nil {
			_, _ = p.layer.Locate(ctx, hop) // A call or a ping reports the failure.
		}
	}
}

// Shutdown waits until the calls being set up have their answer or ctx ends, and
// then frees the ports. Meanwhile new calls are still forwarded. No call is
// cancelled: a successor at the same address passes on its answer.
func (p *Proxy) Shutdown(ctx context.Context) error {
	drained := make(chan struct{})
	isOpen := p.layer.Locked(func() {
		p.drained = sync.OnceFunc(func() { close(drained) })
		p.checkDrained()
	})
	if !isOpen {
		return nil
	}
	select {
	case <-drained:
	case <-ctx.Done():
	}
	p.layer.Locked(func() {
		for c := range p.contexts {
			c.abandon()
		}
	})
	err := p.layer.Close()
	p.relay.Close()
	p.ringing.close()
	return err
}

func (p *Proxy) isDraining() bool { return p.drained != nil }

func (p *Proxy) checkDrained() {
	if p.isDraining() && len(p.contexts) == 0 {
		p.drained()
	}
}
