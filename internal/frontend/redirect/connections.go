package redirect

import (
	"net"
	"sync"
)

// connections is the bounded set of open streams.
type connections struct {
	limit int

	mu      sync.Mutex
	open    map[*streamLink]struct{}
	stopped bool
}

func newConnections(limit int) *connections {
	return &connections{limit: limit, open: map[*streamLink]struct{}{}}
}

// add always makes room, since the new connection may carry an emergency call.
func (c *connections) add(l *streamLink) (evicted *streamLink) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.stopped {
		_ = l.socket.Close()
		return nil
	}
	if len(c.open) >= c.limit {
		for candidate := range c.open {
			if evicted == nil || candidate.activity.IdlerThan(&evicted.activity) {
				evicted = candidate
			}
		}
		delete(c.open, evicted)
		_ = evicted.socket.Close()
	}
	c.open[l] = struct{}{}
	return evicted
}

func (c *connections) remove(l *streamLink) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.open, l)
}

func (c *connections) count() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.open)
}

// stop ends every connection in the given way, and refuses new ones.
func (c *connections) stop(end func(*net.TCPConn) error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopped = true
	for l := range c.open {
		_ = end(l.socket) // The peer may have been first.
	}
}
