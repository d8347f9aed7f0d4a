// Package sipstack is the one place that sets up sipgo, for the proxy, the
// probes and the health checks.
//
// It keeps sipgo's messages and transaction state machines, but brings its
// own sockets and framing. sipgo's transport closes a shared connection for
// one bad header, refuses large datagrams, blocks on a slow peer, remembers
// every UDP source for good, and starts a goroutine per message, so that a 180
// can overtake its 200 and overload has no bound.
package sipstack

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
)

const (
	defaultMaxTransactions = 20_000
	defaultMaxConnections  = 1024
	receiveBuffer          = 4 << 20
)

// quiet takes sipgo's log, which reports ordinary retransmissions as errors and
// quotes whole messages with callers' identities.
var quiet = slog.New(slog.DiscardHandler)

func init() { sip.SetDefaultLogger(quiet) }

// Options configures a [Stack]. The zero value is ready for use.
type Options struct {
	Log *slog.Logger
	// TLSAddr, if set, is where to accept TLS with the certificate in TLS.
	TLSAddr string
	TLS     *tls.Config
	// ClientTLS is for connections that we open. Nil trusts the system's roots.
	ClientTLS *tls.Config
	// Advertise is the host that peers reach us at, if not the socket's own.
	Advertise string
	// Trusted tells the sources whose calls and connections no others may crowd
	// out. Nil trusts all.
	Trusted func(netip.Addr) bool
	// MaxTransactions bounds the server transactions; see [Stack.Accept].
	MaxTransactions int
	// MaxConnections bounds the connections accepted from trusted sources.
	MaxConnections int
	// Trace sees every message. It must not block or keep wire.
	Trace func(sent bool, peer Hop, wire []byte)
	// OnFault is told of what the stack had to drop. It must not block.
	OnFault func(Fault)
}

// Fault names something that the stack had to drop.
type Fault string

// The faults.
const (
	Unreadable Fault = "unreadable"
	Flooded    Fault = "flooded"
	SlowPeer   Fault = "slow-peer"
	Evicted    Fault = "evicted"
	// Overload is a new call that waited in vain for its turn.
	Overload Fault = "overload"
)

// Handlers get what belongs to no transaction. The messages of one call come in
// order and one at a time, so a handler must not wait for a later one.
type Handlers struct {
	// Request gets each new request, with its bytes as they arrived. It answers
	// through [Stack.Accept] or [Stack.Reply].
	Request func(req *sip.Request, wire []byte)
	// Stray gets each response that no transaction waits for.
	Stray func(*sip.Response)
}

// Stack sends and receives SIP over UDP and TCP on one port, and over TLS.
type Stack struct {
	options  Options
	handlers Handlers

	udp      *net.UDPConn
	homes    *sockets.Homes
	tcp, tls net.Listener // tls may be nil
	streams  streamPool
	resolver resolver
	lanes    *lanes
	lobby    *lobby

	servers table[*ServerTx]
	clients table[*ClientTx]

	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	readers sync.WaitGroup
}

// Listen binds addr. Nothing is read until [Stack.Start].
func Listen(addr string, options Options) (*Stack, error) {
	options.Log = cmp.Or(options.Log, quiet)
	options.MaxTransactions = cmp.Or(options.MaxTransactions, defaultMaxTransactions)
	options.MaxConnections = cmp.Or(options.MaxConnections, defaultMaxConnections)
	s := &Stack{options: options, lanes: newLanes()}
	s.lobby = newLobby(maxLobbyBytes, func(source Hop) { s.fault(Overload, source, errNotAdmitted) })
	s.ctx, s.cancel = context.WithCancel(context.Background())

	var err error
	if s.udp, s.tcp, err = sockets.ListenBoth(addr); err != nil {
		return nil, fmt.Errorf("cannot listen for SIP on %s: %w", addr, err)
	}
	_ = s.udp.SetReadBuffer(receiveBuffer) // A smaller one only loses bursts sooner.
	s.homes = sockets.WatchHomes(s.udp)
	s.resolver.onlyIPv6 = s.Addr().Addr().Is6() && !s.Addr().Addr().IsUnspecified()
	if options.TLSAddr != "" {
		if s.tls, err = tls.Listen("tcp", options.TLSAddr, options.TLS); err != nil {
			s.Close()
			return nil, fmt.Errorf("cannot listen for SIP over TLS on %s: %w", options.TLSAddr, err)
		}
	}
	return s, nil
}

// Start begins to read. Call it once, also for a stack that only sends requests.
func (s *Stack) Start(handlers Handlers) {
	s.handlers = handlers
	s.readers.Go(s.readDatagrams)
	s.readers.Go(s.admitCalls)
	s.readers.Go(func() { s.acceptStreams(s.tcp, TCP) })
	if s.tls != nil {
		s.readers.Go(func() { s.acceptStreams(s.tls, TLS) })
	}
}

// Addr gives the address for UDP and TCP.
func (s *Stack) Addr() netip.AddrPort { return sockets.AddrPort(s.tcp.Addr()) }

// TLSAddr gives the address for TLS, or the zero value if there is none.
func (s *Stack) TLSAddr() netip.AddrPort {
	if s.tls == nil {
		return netip.AddrPort{}
	}
	return sockets.AddrPort(s.tls.Addr())
}

// Close ends all transactions and frees the ports. What is queued for a
// connection is still written.
func (s *Stack) Close() error {
	s.cancel()
	err := errors.Join(s.udp.Close(), s.tcp.Close())
	if s.tls != nil {
		err = errors.Join(err, s.tls.Close())
	}
	s.readers.Wait()
	for _, st := range s.streams.all() {
		<-st.finished
	}
	for _, tx := range s.clients.all() {
		tx.Terminate()
	}
	for _, tx := range s.servers.all() {
		tx.Terminate()
	}
	return err
}

// Guard runs work, and logs a panic instead of letting one message end all calls.
func (s *Stack) Guard(work func()) (completed bool) {
	err := panics.Catch(work)
	if err != nil {
		s.options.Log.Error("a SIP message could not be handled", "error", err)
	}
	return err == nil
}

func (s *Stack) trusts(source netip.Addr) bool {
	return s.options.Trusted == nil || s.options.Trusted(source)
}

func (s *Stack) trace(sent bool, peer Hop, wire []byte) {
	if s.options.Trace != nil {
		s.options.Trace(sent, peer, wire)
	}
}

func (s *Stack) fault(fault Fault, peer Hop, cause error) {
	s.options.Log.Debug("SIP input dropped", "fault", fault, "peer", peer, "error", cause)
	if s.options.OnFault != nil {
		s.options.OnFault(fault)
	}
}
