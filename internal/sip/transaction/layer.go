// Package transaction is the transaction layer of the SIP stack (RFC 3261 section
// 17, RFC 6026).
//
// One lock covers a [Layer], its transactions and its timers. Every callback runs
// with that lock held, and most methods need it: call them from a callback, or
// through [Layer.Locked]. So a transaction user needs no lock and no goroutine of
// its own, and must never wait.
package transaction

import (
	"bytes"
	"cmp"
	"context"
	"hash/maphash"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/base/recent"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/locate"
	"github.com/ecallctl/ecallctl/internal/sip/transport"
)

const (
	defaultMaxTransactions = 20_000
	// maxAccepted covers Timer L at 3,000 calls a second.
	maxAccepted  = 100_000
	closeTimeout = time.Second
)

// Options configures a [Layer]. The zero value is ready for use.
type Options struct {
	transport.Options
	Log *slog.Logger
	// MaxTransactions bounds the server transactions; see [Layer.Accept].
	MaxTransactions int
	// NameServers are asked in place of the system's.
	NameServers []netip.AddrPort
}

// Handlers get what belongs to no transaction. Either may be nil.
type Handlers struct {
	// Request gets each new request, with its bytes as they arrived, and answers
	// through [Layer.Accept] or [Layer.Reply]. Work that may wait it gives back, to
	// be run without the lock.
	Request func(req *sip.Message, source sip.Hop, wire []byte) (slow func())
	// Stray gets each response that no transaction waits for.
	Stray func(res *sip.Message, source sip.Hop)
}

// Layer holds the transactions of one transport.
type Layer struct {
	Transport *transport.Transport

	options  Options
	handlers Handlers
	resolver *locate.Resolver
	// send is the transport's, but for tests.
	send func(wire []byte, hop sip.Hop) (*transport.Conn, error)
	seed maphash.Seed

	mu      sync.Mutex
	closed  bool
	timers  timers
	buffer  []byte
	servers map[serverKey]*Server
	clients map[clientKey]*Client
	// accepted is all that is kept of the server transactions in that state: when
	// Timer L fires, by the hash of their key.
	accepted     recent.Map[uint64, time.Duration]
	acceptedAged time.Duration
	// udpOnly tells until when a peer gets large requests by UDP.
	udpOnly recent.Map[netip.AddrPort, time.Duration]
}

// Listen binds addr. Nothing is read until [Layer.Start].
func Listen(addr string, options Options) (*Layer, error) {
	l := newLayer(options)
	report := options.OnFault
	options.OnFault = func(fault transport.Fault, peer sip.Hop, cause error) {
		if fault == transport.Panic {
			l.logBug(cause)
		} else {
			l.options.Log.Debug("SIP input dropped", "fault", fault, "peer", peer, "error", cause)
		}
		if report != nil {
			report(fault, peer, cause)
		}
	}
	var err error
	if l.Transport, err = transport.Listen(addr, options.Options); err != nil {
		return nil, err
	}
	l.send, l.resolver = l.Transport.Send, locate.NewResolver(options.NameServers, l.Transport.Addr().Addr())
	return l, nil
}

func newLayer(options Options) *Layer {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	options.MaxTransactions = cmp.Or(options.MaxTransactions, defaultMaxTransactions)
	l := &Layer{options: options, seed: maphash.MakeSeed(), servers: map[serverKey]*Server{}, clients: map[clientKey]*Client{}}
	l.accepted.Limit, l.udpOnly.Limit = maxAccepted, maxUDPOnly
	l.timers.start(l.fireTimers)
	return l
}

// Start begins to read. Call it once, also for a layer that only sends requests.
func (l *Layer) Start(handlers Handlers) {
	l.handlers = handlers
	l.Transport.Start(l.receive)
}

// Close forgets all transactions and frees the ports. What is queued for a
// connection is still written. Call it without the lock.
func (l *Layer) Close() error {
	l.Locked(func() {
		for _, tx := range l.clients {
			tx.Terminate()
		}
		l.closed = true
		l.timers.stop()
	})
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	return l.Transport.Shutdown(ctx)
}

// Locked runs work with the lock held. It reports false if the layer is closed, or
// if work has panicked, which is logged so that one message cannot end all calls.
func (l *Layer) Locked(work func()) (completed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.closed && l.guard(work)
}

func (l *Layer) guard(work func()) (completed bool) {
	err := panics.Catch(work)
	if err != nil {
		l.logBug(err)
	}
	return err == nil
}

func (l *Layer) logBug(err error) {
	l.options.Log.Error("a SIP message could not be handled", "error", err)
}

func (l *Layer) receive(data []byte, source sip.Hop) (slow func()) {
	// Transactions keep the message, whose text is a view of these bytes.
	wire := bytes.Clone(data)
	const usualHeaders = 16
	m, err := sip.View(make(sip.Headers, 0, usualHeaders), wire)
	if err == nil {
		err = m.Repair()
	}
	if err != nil {
		l.Transport.Fault(transport.Unreadable, source, err)
		return nil
	}
	l.Locked(func() {
		if m.Method == "" {
			l.onResponse(&m, source)
			return
		}
		m.StampVia(source.AddrPort())
		slow = l.onRequest(&m, source, wire)
	})
	return slow
}

// Send sends a message once, to a hop that has an address. A message that is lost
// is repeated by its first sender, so a failure is only logged.
func (l *Layer) Send(m *sip.Message, hop sip.Hop) {
	l.buffer = m.Append(l.buffer[:0])
	if _, err := l.send(l.buffer, hop); err != nil {
		l.options.Log.Debug("cannot send a SIP message", "call_id", m.CallID(), "to", hop, "error", err)
	}
}

// Resolve gives found the hops to try for a hop, at once or when DNS has answered.
func (l *Layer) Resolve(hop sip.Hop, found func([]sip.Hop, error)) {
	if hop.Addr.IsValid() {
		found([]sip.Hop{hop}, nil)
		return
	}
	hops, known, err := l.resolver.Resolve(hop, func(hops []sip.Hop, err error) { l.Locked(func() { found(hops, err) }) })
	if known {
		found(hops, err)
	}
}

// Backlogged reports whether a response that seems overdue may be waiting unread,
// because messages come too fast or the whole process was stopped for a while.
func (l *Layer) Backlogged() bool { return l.timers.wereLate() || l.Transport.Backlogged() }

// NearTransactionLimit reports whether so many client transactions are open that
// none should linger for the sake of a late or repeated response.
func (l *Layer) NearTransactionLimit() bool { return len(l.clients) > l.options.MaxTransactions/2 }
