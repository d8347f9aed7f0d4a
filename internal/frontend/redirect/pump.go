package redirect

import (
	"bytes"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// A link carries requests in and responses out: the UDP socket, or a connection.
type link interface {
	transport() transport
	// receive gives the next message, in buffer if it fits. One goroutine at a
	// time calls it, and any error is final.
	receive(buffer []byte) (message []byte, from netip.AddrPort, err error)
	send(response []byte, to netip.AddrPort) error
}

const (
	// A request that is in progress at two checks in a row holds up its link.
	checkEvery = 15 * time.Millisecond
	// slowDecision is many times the cost of evaluating a policy.
	slowDecision = 2 * time.Millisecond
	// A stall, or a slow decision, lets so many of the next requests go parallel.
	// A span of time would not do: on a starved machine some decision is always
	// slow, and going parallel for good would triple the CPU that calls need.
	parallelAfterStall = 256
	parallelAfterSlow  = 64
)

// pump feeds a link's requests to the server.
//
// Handing a request to another goroutine costs more than answering it, so the
// reader answers each one itself. But a decision can wait, on a slow policy or
// for the tap. A watchdog then starts a new reader, and for as long as decisions
// are slow each request gets a goroutine of its own.
type pump struct {
	server  *Server
	link    link
	workers sync.WaitGroup
	slots   chan struct{} // one for each goroutine besides the reader
	ended   chan error

	// current numbers the request that the reader is answering, or is 0.
	current, count atomic.Uint64
	watchdog       *time.Timer
	watching       atomic.Bool
	lastChecked    atomic.Uint64 // count at the watchdog's last check
	parallel       atomic.Int64  // requests still to get a goroutine each; need not be exact
}

// pump serves a link until it fails and all its requests are answered.
func (s *Server) pump(l link, maxParallel int) error {
	p := &pump{server: s, link: l, slots: make(chan struct{}, maxParallel), ended: make(chan error, 1)}
	p.watchdog = time.AfterFunc(time.Hour, p.check)
	defer p.watchdog.Stop()

	p.workers.Go(p.read)
	err := <-p.ended
	p.workers.Wait()
	return err
}

func (p *pump) read() {
	var (
		message []byte
		own     = exchange{Server: p.server, link: p.link}
	)
	for {
		var err error
		if message, own.peer, err = p.link.receive(message); err != nil {
			p.ended <- err
			return
		}
		if p.parallel.Load() > 0 && p.takeSlot() {
			p.parallel.Add(-1)
			p.handOver(bytes.Clone(message), own.peer)
			continue
		}

		number := p.count.Add(1)
		p.current.Store(number)
		p.watch()
		p.answer(&own, message)
		if !p.current.CompareAndSwap(number, 0) {
			<-p.slots // The watchdog has started another reader.
			return
		}
	}
}

func (p *pump) handOver(message []byte, from netip.AddrPort) {
	p.workers.Go(func() {
		p.answer(&exchange{Server: p.server, link: p.link, peer: from}, message)
		<-p.slots
	})
}

func (p *pump) answer(e *exchange, message []byte) {
	if deciding := e.handle(message); deciding > slowDecision {
		p.goParallel(parallelAfterSlow)
	}
}

func (p *pump) goParallel(requests int64) { p.parallel.Store(max(p.parallel.Load(), requests)) }

func (p *pump) takeSlot() bool {
	select {
	case p.slots <- struct{}{}:
		return true
	default:
		return false
	}
}

func (p *pump) watch() {
	if !p.watching.Swap(true) {
		p.watchdog.Reset(checkEvery)
	}
}

// check is the watchdog. It sleeps while the link is idle.
func (p *pump) check() {
	p.watching.Store(false)
	count, number := p.count.Load(), p.current.Load()
	if p.lastChecked.Swap(count) != count {
		p.watch()
		return
	}
	if number == 0 {
		return
	}
	if !p.takeSlot() {
		p.watch()
		return
	}
	if !p.current.CompareAndSwap(number, 0) {
		<-p.slots
		return
	}
	p.goParallel(parallelAfterStall)
	p.workers.Go(p.read)
}

var processStart = time.Now()

// sinceStart is a monotonic clock whose readings fit an atomic integer.
func sinceStart() time.Duration { return time.Since(processStart) }
