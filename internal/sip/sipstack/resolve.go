package sipstack

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	lookupTimeout = 2 * time.Second
	refreshAfter  = 30 * time.Second
	// retryAfter keeps a name that fails from costing each call a look-up.
	retryAfter = 5 * time.Second
	maxNames   = 4096
)

// resolver finds the addresses of hops. Only the first call to a name waits for
// DNS: later ones get the last good answer while it is refreshed.
type resolver struct {
	// dns is nil but in tests.
	dns *net.Resolver
	// onlyIPv6 is for a socket that cannot reach IPv4.
	onlyIPv6 bool

	mu    sync.Mutex
	names map[Hop]*name
}

type name struct {
	known chan struct{} // closed after the first look-up
	addr  netip.AddrPort
	err   error
	due   time.Time
}

func (r *resolver) resolve(ctx context.Context, hop Hop) (netip.AddrPort, error) {
	if addr := hop.Addr(); addr.IsValid() {
		return netip.AddrPortFrom(addr, cmp.Or(hop.Port, hop.Transport.defaultPort())), nil
	}
	n := r.entry(hop)
	select {
	case <-n.known:
	case <-ctx.Done():
		return netip.AddrPort{}, ctx.Err()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return n.addr, n.err
}

// entry gives a hop's entry, and starts a look-up if one is due.
func (r *resolver) entry(hop Hop) *name {
	r.mu.Lock()
	defer r.mu.Unlock()
	n, cached := r.names[hop]
	if !cached {
		if r.names == nil || len(r.names) == maxNames {
			r.names = map[Hop]*name{}
		}
		n = &name{known: make(chan struct{})}
		r.names[hop] = n
	}
	if now := time.Now(); now.After(n.due) {
		n.due = now.Add(refreshAfter)
		go func() {
			r.refresh(hop, n)
			if !cached {
				close(n.known)
			}
		}()
	}
	return n
}

func (r *resolver) refresh(hop Hop, n *name) {
	addr, err := r.lookUp(hop)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil || !n.addr.IsValid() {
		n.addr, n.err = addr, err
	}
	if err != nil {
		n.due = time.Now().Add(retryAfter)
	}
}

// lookUp follows RFC 3263 section 4.2 as far as the first address. It prefers
// IPv4, if the socket has that.
func (r *resolver) lookUp(hop Hop) (netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	if hop.Port == 0 {
		hop = r.followSRV(ctx, hop)
	}
	addrs, err := r.dns.LookupNetIP(ctx, "ip", hop.Host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	best := addrs[0].Unmap()
	for _, addr := range addrs {
		if addr.Unmap().Is4() != r.onlyIPv6 {
			best = addr.Unmap()
			break
		}
	}
	return netip.AddrPortFrom(best, cmp.Or(hop.Port, hop.Transport.defaultPort())), nil
}

var srvPrefixes = map[Transport]string{UDP: "_sip._udp.", TCP: "_sip._tcp.", TLS: "_sips._tcp."}

func (r *resolver) followSRV(ctx context.Context, hop Hop) Hop {
	// A silent name server must leave time for the hosts file.
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout/4)
	defer cancel()
	if _, records, _ := r.dns.LookupSRV(ctx, "", "", srvPrefixes[hop.Transport]+hop.Host); len(records) > 0 {
		hop.Host, hop.Port = records[0].Target, records[0].Port
	}
	return hop
}
