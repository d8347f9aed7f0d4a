package transport

import (
	"cmp"
	"sync"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// origin tells who opened a connection. Each kind has a limit of its own.
type origin int

const (
	dialled origin = iota
	fromTrusted
	// fromUntrusted may be a PSAP that connects back to end a call.
	fromUntrusted
	origins
)

const (
	maxDialled   = 1024
	maxUntrusted = 256
)

// connPool holds the open connections.
type connPool struct {
	serving sync.WaitGroup

	mu   sync.Mutex
	open [origins]map[*Conn]struct{}
	// byPeer holds those that messages are sent on.
	byPeer  map[sip.Hop]*Conn
	stopped bool
}

// peerKey keeps the name only for TLS, where a connection proves no other.
func peerKey(hop sip.Hop, port uint16) sip.Hop {
	key := sip.Hop{Protocol: hop.Protocol, Addr: hop.Addr, Port: port}
	if hop.Protocol == sip.TLS {
		key.Name = hop.Name
	}
	return key
}

// find prefers the connection that the peer opened.
func (p *connPool) find(hop sip.Hop) *Conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, port := range [...]uint16{hop.Flow, hop.Port} {
		if conn := p.byPeer[peerKey(hop, port)]; conn != nil && conn.open.Err() == nil {
			return conn
		}
	}
	return nil
}

// add always makes room, since the new connection may bring a call. The one to
// close is that which has been silent longest.
func (p *connPool) add(conn *Conn, limit int) (evicted *Conn, added bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.stopped {
		return nil, false
	}
	if p.byPeer == nil {
		p.byPeer, p.open = map[sip.Hop]*Conn{}, [origins]map[*Conn]struct{}{{}, {}, {}}
	}
	open := p.open[conn.origin]
	if len(open) >= limit {
		for other := range open {
			if evicted == nil || other.idlerThan(evicted) {
				evicted = other
			}
		}
		delete(open, evicted)
	}
	open[conn], p.byPeer[peerKey(conn.peer, conn.peer.Port)] = struct{}{}, conn
	p.serving.Add(1)
	return evicted, true
}

// idlerThan puts connections that never carried a message first, so that a crowd
// of silent peers pushes out each other and not a working trunk.
func (c *Conn) idlerThan(other *Conn) bool {
	return cmp.Or(cmp.Compare(c.lastMessage.Load(), other.lastMessage.Load()), cmp.Compare(c.opened, other.opened)) < 0
}

func (p *connPool) retire(conn *Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if key := peerKey(conn.peer, conn.peer.Port); p.byPeer[key] == conn {
		delete(p.byPeer, key)
	}
}

func (p *connPool) remove(conn *Conn) {
	p.retire(conn)
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.open[conn.origin], conn)
	p.serving.Done()
}

func (p *connPool) count() (count int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, open := range p.open {
		count += len(open)
	}
	return count
}

func (p *connPool) refuseMore() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopped = true
}

func (p *connPool) endAll(cause error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, open := range p.open {
		for conn := range open {
			conn.end(cause)
		}
	}
}
