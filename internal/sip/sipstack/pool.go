package sipstack

import (
	"maps"
	"slices"
	"sync"
)

// origin tells who opened a stream. Each kind has a limit of its own.
type origin int

const (
	dialled origin = iota
	fromTrusted
	// fromStranger may be a PSAP that connects back to end a call.
	fromStranger
	origins
)

const (
	maxDialled   = 1024
	maxStrangers = 256
)

// streamPool holds the open streams by their peer.
type streamPool struct {
	mu      sync.Mutex
	streams [origins]map[Hop]*stream
}

func (p *streamPool) add(st *stream, limit int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.insert(st, limit)
}

// findOrAdd prefers the connection that the peer opened.
func (p *streamPool) findOrAdd(hop Hop, open func(peer Hop) *stream) *stream {
	peer := Hop{Transport: hop.Transport, Host: hop.Host, Port: hop.Port}
	flow := Hop{Transport: hop.Transport, Host: hop.Host, Port: hop.Flow}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, key := range []Hop{flow, peer} {
		for _, streams := range p.streams {
			if st := streams[key]; st != nil && st.ctx.Err() == nil && (key.Port != 0 || key == peer) {
				return st
			}
		}
	}
	st := open(peer)
	p.insert(st, maxDialled)
	return st
}

// insert never refuses, since the new connection may bring a call. At the limit
// it closes the one that has been silent longest.
func (p *streamPool) insert(st *stream, limit int) {
	if p.streams[st.origin] == nil {
		p.streams[st.origin] = map[Hop]*stream{}
	}
	streams := p.streams[st.origin]
	evicted := streams[st.peer]
	if evicted == nil && len(streams) >= limit {
		for _, other := range streams {
			if evicted == nil || other.activity.IdlerThan(&evicted.activity) {
				evicted = other
			}
		}
	}
	if evicted != nil {
		evicted.end(errEvicted)
		delete(streams, evicted.peer)
	}
	streams[st.peer] = st
}

func (p *streamPool) all() (all []*stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, streams := range p.streams {
		all = slices.AppendSeq(all, maps.Values(streams))
	}
	return all
}

func (p *streamPool) remove(st *stream) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.streams[st.origin][st.peer] == st {
		delete(p.streams[st.origin], st.peer)
	}
}
