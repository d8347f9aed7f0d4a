// Package transport is the transport layer of the SIP stack (RFC 3261 section
// 18): UDP and TCP on one port, and TLS on another.
//
// It is written by hand because sipgo's closes a shared connection for one bad
// header, refuses large datagrams, blocks on a slow peer, and starts a goroutine
// for each message, so that a 180 can overtake its 200 and overload has no bound.
package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// DefaultMaxConnections is the default of [Options.MaxConnections].
const DefaultMaxConnections = 1024

// Options configures a [Transport]. The zero value is ready for use.
type Options struct {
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
	// OnlyTrusted drops the datagrams and connections of all other sources.
	OnlyTrusted bool
	// MaxConnections bounds the connections accepted from trusted sources.
	MaxConnections int
	// QueueCalls makes new calls wait under overload; see [admissionQueue].
	QueueCalls bool
	// Trace sees every message. It must not block or keep wire.
	Trace func(sent bool, peer sip.Hop, wire []byte)
	// OnFault is told of what had to be dropped. It must not block.
	OnFault func(fault Fault, peer sip.Hop, cause error)
}

// Fault names why a message or a connection was dropped.
type Fault string

// The faults.
const (
	Unreadable  Fault = "unreadable"
	Untrusted   Fault = "source"
	NotAccepted Fault = "accept"
	NoHandshake Fault = "tls-handshake"
	SlowPeer    Fault = "slow-peer"
	Evicted     Fault = "evicted"
	// Flooded is a call from an untrusted source that came during overload.
	Flooded Fault = "flooded"
	// Overload is a new call that waited in vain for its turn.
	Overload Fault = "overload"
	Panic    Fault = "panic"
)

var errUntrusted = errors.New("the source is not among the permitted networks")

// Handler takes one message. Those of one socket or connection come in order and
// one at a time, so it must not wait. Work that may wait, such as deciding a
// call, it gives back to be run. The bytes are valid only until it returns.
type Handler func(wire []byte, source sip.Hop) (slow func())

// Transport sends and receives messages.
type Transport struct {
	options Options
	handler Handler

	udp      *udpSocket
	tcp, tls *net.TCPListener // tls may be nil
	conns    connPool
	waiting  *admissionQueue

	reading     context.Context // ends when Shutdown begins
	stopReading context.CancelFunc
	readers     sync.WaitGroup
}

// Listen binds addr. With port 0 it picks one that is free for both UDP and TCP.
// Nothing is read until [Transport.Start].
func Listen(addr string, options Options) (*Transport, error) {
	if options.TLSAddr != "" && options.TLS == nil {
		return nil, fmt.Errorf("listening with TLS on %s needs a certificate and key", options.TLSAddr)
	}
	options.MaxConnections = cmp.Or(options.MaxConnections, DefaultMaxConnections)
	t := &Transport{options: options}
	t.waiting = newAdmissionQueue(maxWaitingBytes, func(source sip.Hop) { t.Fault(Overload, source, errNotAdmitted) })

	udp, tcp, err := sockets.ListenBoth(addr)
	if err != nil {
		return nil, fmt.Errorf("cannot listen for SIP on %s: %w", addr, err)
	}
	t.tcp = tcp
	if t.udp, err = newUDPSocket(udp); err != nil {
		return nil, errors.Join(err, tcp.Close())
	}
	if options.TLSAddr != "" {
		secure, err := net.Listen("tcp", options.TLSAddr)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("cannot listen for SIP over TLS on %s: %w", options.TLSAddr, err), t.udp.close(), tcp.Close())
		}
		t.tls = secure.(*net.TCPListener)
	}
	t.reading, t.stopReading = context.WithCancel(context.Background())
	return t, nil
}

// Start begins to read. Call it once, before anything is sent.
func (t *Transport) Start(handler Handler) {
	t.handler = handler
	t.readers.Go(func() { _ = t.read(t.udp, maxParallelUDP) }) // Only Shutdown ends it.
	t.readers.Go(func() { t.accept(t.tcp, sip.TCP) })
	if t.tls != nil {
		t.readers.Go(func() { t.accept(t.tls, sip.TLS) })
	}
	if t.options.QueueCalls {
		t.readers.Go(func() { _ = t.read(admittedCalls{t}, maxParallelUDP) })
	}
}

// Addr gives the address for UDP and TCP.
func (t *Transport) Addr() netip.AddrPort { return t.udp.addr }

// TLSAddr gives the address for TLS, or the zero value if there is none.
func (t *Transport) TLSAddr() netip.AddrPort {
	if t.tls == nil {
		return netip.AddrPort{}
	}
	return sockets.AddrPort(t.tls.Addr())
}

// Shutdown stops reading, lets the messages that have been read be handled, writes
// what is queued and frees the ports. If ctx ends first, it waits no longer.
func (t *Transport) Shutdown(ctx context.Context) (err error) {
	// These fail only on a socket that is closed already.
	_ = t.tcp.Close()
	if t.tls != nil {
		_ = t.tls.Close()
	}
	t.conns.refuseMore()
	t.stopReading()
	t.udp.stop()

	finished := make(chan struct{})
	go func() {
		t.readers.Wait()
		t.conns.serving.Wait()
		close(finished)
	}()
	select {
	case <-finished:
	case <-ctx.Done():
		t.conns.endAll(net.ErrClosed)
		err = fmt.Errorf("stopped with requests unanswered: %w", ctx.Err())
	}
	return errors.Join(err, t.udp.close())
}

// Send sends a message to a hop that has an address. It never waits, and does
// not keep wire. Over TCP and TLS it gives the connection, which may yet fail.
func (t *Transport) Send(wire []byte, hop sip.Hop) (*Conn, error) {
	t.trace(true, hop, wire)
	if hop.Protocol == sip.UDP {
		return nil, t.udp.send(wire, hop.AddrPort())
	}
	conn := t.Connect(hop)
	if conn.send(wire) != nil { // It has ended just now.
		conn = t.Connect(hop)
		return conn, conn.send(wire)
	}
	return conn, nil
}

// Via gives the value of our Via header for a request to a hop.
func (t *Transport) Via(hop sip.Hop, branch string) string {
	return string(t.AppendVia(nil, hop, branch))
}

// AppendVia writes what [Transport.Via] gives.
func (t *Transport) AppendVia(dst []byte, hop sip.Hop, branch string) []byte {
	dst = append(append(append(dst, "SIP/2.0/"...), hop.Protocol...), ' ')
	dst = append(append(t.LocalHop(hop).AppendHostPort(dst), ";branch="...), branch...)
	// Once a connection is lost, rport has Kamailio send the responses to that
	// connection's own port, where nobody listens.
	if hop.Protocol == sip.UDP {
		dst = append(dst, ";rport"...)
	}
	return dst
}

// LocalHop gives the hop at which a peer reaches us, for Contact and
// Record-Route. Without a TLS listener, a TLS peer is offered TCP.
func (t *Transport) LocalHop(peer sip.Hop) sip.Hop {
	local := sip.HopAt(peer.Protocol, t.Addr())
	switch {
	case peer.Protocol == sip.TLS && t.tls != nil:
		local = sip.HopAt(sip.TLS, t.TLSAddr())
	case peer.Protocol == sip.TLS:
		local.Protocol = sip.TCP
	}
	switch {
	case t.options.Advertise != "":
		return local.WithHost(strings.Trim(t.options.Advertise, "[]"))
	case !local.Addr.IsUnspecified():
		return local
	}
	if known := t.udp.locals.of(peer.Addr); known.IsValid() {
		local.Addr = known
	} else if facing, err := Facing(peer.AddrPort()); err == nil {
		local.Addr = facing
	}
	return local
}

// Facing gives the address of ours from which packets to a peer would leave.
func Facing(peer netip.AddrPort) (netip.Addr, error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer)) // sends nothing
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return sockets.AddrPort(conn.LocalAddr()).Addr(), nil
}

// Connections counts the open TCP and TLS connections.
func (t *Transport) Connections() int { return t.conns.count() }

// Fault reports something that had to be dropped.
func (t *Transport) Fault(fault Fault, peer sip.Hop, cause error) {
	if t.options.OnFault != nil {
		t.options.OnFault(fault, peer, cause)
	}
}

func (t *Transport) trusts(source netip.Addr) bool {
	return t.options.Trusted == nil || t.options.Trusted(source)
}

func (t *Transport) trace(sent bool, peer sip.Hop, wire []byte) {
	if t.options.Trace != nil {
		t.options.Trace(sent, peer, wire)
	}
}
