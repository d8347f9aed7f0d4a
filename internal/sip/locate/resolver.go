// Package locate finds the addresses of a SIP server by its name (RFC 3263).
package locate

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/base/recent"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	// An answer is kept for its TTL, within these bounds.
	minTTL = time.Second
	maxTTL = time.Hour
	// staleAfter is how long a call waits for an expired answer to be renewed
	// before it takes the old one (RFC 8767).
	staleAfter = 200 * time.Millisecond
	// retryAfter keeps a name that fails from costing each call a look-up.
	retryAfter = 5 * time.Second
	maxNames   = 4096
)

// Resolver finds and remembers addresses. While DNS is down, or has lost a name,
// it gives the last good answer.
type Resolver struct {
	servers []netip.AddrPort
	local   netip.Addr

	mu    sync.Mutex
	names recent.Map[sip.Hop, *entry]
}

// entry is what is known of one name.
type entry struct {
	servers []server
	// answers are those that servers was made from.
	answers answers
	err     error
	expires time.Time
	// renewing tells that a look-up is under way, and overdue that it is slow.
	renewing, overdue bool
	waiting           []func([]sip.Hop, error)
}

// server is one SRV target, or the host itself if it has none.
type server struct {
	// rank orders the transports, and within each the SRV priorities.
	rank   int
	weight uint16
	hops   []sip.Hop
}

// NewResolver asks the given name servers, or with none those of the system. It
// leaves out the addresses that a socket bound to local could not reach.
func NewResolver(servers []netip.AddrPort, local netip.Addr) *Resolver {
	return &Resolver{servers: servers, local: local, names: recent.Map[sip.Hop, *entry]{Limit: maxNames}}
}

// Resolve gives the hops to try for a name, in order. If they are not at hand it
// reports false, and calls later with them from another goroutine. Calls for one
// name come in the order of asking.
func (r *Resolver) Resolve(hop sip.Hop, later func([]sip.Hop, error)) (hops []sip.Hop, known bool, err error) {
	if hop.Addr.IsValid() {
		return []sip.Hop{hop}, true, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e, found := r.names.Get(hop)
	if !found {
		e = &entry{}
	}
	r.names.Put(hop, e)
	if !e.renewing && len(e.waiting) == 0 && !time.Now().Before(e.expires) {
		e.renewing, e.overdue = true, e.err != nil && e.servers != nil
		go r.renew(hop, e)
	}
	if e.renewing && !e.overdue || len(e.waiting) > 0 {
		e.waiting = append(e.waiting, later)
		return nil, false, nil
	}
	hops, err = e.answer()
	return hops, true, err
}

// Lookup is [Resolver.Resolve] that waits.
func (r *Resolver) Lookup(ctx context.Context, hop sip.Hop) ([]sip.Hop, error) {
	var found []sip.Hop
	failure := make(chan error, 1)
	hops, known, err := r.Resolve(hop, func(hops []sip.Hop, err error) {
		found = hops
		failure <- err
	})
	if known {
		return hops, err
	}
	select {
	case err := <-failure:
		return found, err
	case <-ctx.Done():
		return nil, fmt.Errorf("cannot look up %s: %w", hop.Name, ctx.Err())
	}
}

func (r *Resolver) renew(hop sip.Hop, e *entry) {
	var result lookUpResult
	done := make(chan struct{})
	go func() {
		defer close(done)
		if bug := panics.Catch(func() { result = r.lookUp(hop, e.answers) }); bug != nil {
			result.err = bug
		}
	}()
	if e.servers != nil { // Only this goroutine writes it.
		select {
		case <-done:
		case <-time.After(staleAfter):
			r.release(e, func() { e.overdue = true })
		}
	}
	<-done
	r.release(e, func() { e.take(result) })
}

// take keeps the last good answer if the new one has no server.
func (e *entry) take(result lookUpResult) {
	e.renewing, e.err = false, result.err
	if len(result.servers) > 0 {
		e.servers, e.answers = result.servers, result.answers
	}
	keep := min(max(result.ttl, minTTL), maxTTL)
	if result.err != nil {
		keep = retryAfter
	}
	e.expires = time.Now().Add(keep)
}

// release changes an entry, and gives its answer to those who wait.
func (r *Resolver) release(e *entry, change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
	// The one being served stays in the list, so that no newcomer overtakes it.
	for ; len(e.waiting) > 0; e.waiting = e.waiting[1:] {
		later := e.waiting[0]
		hops, err := e.answer()
		r.mu.Unlock()
		later(hops, err)
		r.mu.Lock()
	}
}

// answer orders the servers of one rank by chance, in proportion to their weights
// (RFC 2782).
func (e *entry) answer() ([]sip.Hop, error) {
	if e.servers == nil {
		return nil, e.err
	}
	type drawn struct {
		server
		lot float64
	}
	order := make([]drawn, len(e.servers))
	for i, s := range e.servers {
		const weightOfZero = 0.01 // "a very small chance"
		order[i] = drawn{s, rand.ExpFloat64() / max(float64(s.weight), weightOfZero)}
	}
	slices.SortFunc(order, func(a, b drawn) int { return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.lot, b.lot)) })
	var hops []sip.Hop
	for _, s := range order {
		for _, hop := range s.hops {
			if !slices.Contains(hops, hop) {
				hops = append(hops, hop)
			}
		}
	}
	return hops, nil
}
