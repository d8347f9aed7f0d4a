package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	connectTimeout = 5 * time.Second
	// acceptPause lets a shortage of file descriptors pass.
	acceptPause = 50 * time.Millisecond
)

func (t *Transport) accept(listener *net.TCPListener, protocol sip.Protocol) {
	for {
		socket, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			t.Fault(NotAccepted, sip.Hop{}, err)
			time.Sleep(acceptPause)
			continue
		}
		if !t.admit(socket, protocol) {
			_ = socket.Close()
		}
	}
}

func (t *Transport) admit(socket *net.TCPConn, protocol sip.Protocol) bool {
	peer := sip.HopAt(protocol, sockets.AddrPort(socket.RemoteAddr()))
	origin, limit := fromTrusted, t.options.MaxConnections
	if !t.trusts(peer.Addr) {
		origin, limit = fromUntrusted, maxUntrusted
	}
	if origin == fromUntrusted && t.options.OnlyTrusted {
		t.Fault(Untrusted, peer, errUntrusted)
		return false
	}
	t.udp.locals.note(peer.Addr, sockets.AddrPort(socket.LocalAddr()).Addr())

	var stream net.Conn = socket
	if protocol == sip.TLS {
		stream = tls.Server(socket, t.options.TLS)
	}
	conn := newConn(peer, origin)
	return t.run(conn, limit, func() { t.serve(conn, socket, stream) })
}

// run puts a connection in the pool for as long as work takes.
func (t *Transport) run(conn *Conn, limit int, work func()) (started bool) {
	evicted, started := t.conns.add(conn, limit)
	if evicted != nil {
		evicted.end(errEvicted)
		t.Fault(Evicted, evicted.peer, errEvicted)
	}
	if !started {
		conn.end(net.ErrClosed)
		conn.markLost()
		return false
	}
	go func() {
		defer conn.markLost()
		defer t.conns.remove(conn)
		work()
	}()
	return true
}

// Connect gives the connection for a hop. A new one is opened in the background.
func (t *Transport) Connect(hop sip.Hop) *Conn { return t.ConnectWithin(hop, connectTimeout) }

// ConnectWithin is [Transport.Connect] with a limit for opening a new connection.
func (t *Transport) ConnectWithin(hop sip.Hop, limit time.Duration) *Conn {
	if conn := t.conns.find(hop); conn != nil {
		return conn
	}
	hop.Flow = 0
	conn := newConn(hop, dialled)
	t.run(conn, maxDialled, func() { t.dial(conn, limit) })
	return conn
}

func (t *Transport) dial(conn *Conn, limit time.Duration) {
	ctx, cancel := context.WithTimeout(conn.open, limit)
	defer cancel()
	// What was sent just before a shutdown still gets a moment to go out.
	defer context.AfterFunc(t.reading, func() { time.AfterFunc(flushTimeout, cancel) })()

	var local netip.AddrPort
	if own := t.Addr().Addr(); !own.IsUnspecified() {
		local = netip.AddrPortFrom(own, 0) // Peers know us by this address.
	}
	socket, err := new(net.Dialer).DialTCP(ctx, "tcp", local, conn.peer.AddrPort())
	if err != nil {
		conn.end(err)
		return
	}
	var stream net.Conn = socket
	if conn.peer.Protocol == sip.TLS {
		config := cmp.Or(t.options.ClientTLS, &tls.Config{}).Clone()
		config.ServerName = cmp.Or(config.ServerName, conn.peer.Name, conn.peer.Host())
		stream = tls.Client(socket, config)
	}
	t.serve(conn, socket, stream)
}

// RetireIfStale judges a connection on which a request has had no response for a
// while. If we opened it, and it used to bring messages but has brought none in
// that time, a firewall or a restarted peer may have forgotten it. Later messages
// then go by a new connection, while this one is still read.
func (t *Transport) RetireIfStale(conn *Conn, silence time.Duration) (retired bool) {
	last := time.Duration(conn.lastMessage.Load())
	if conn.origin != dialled || last == 0 || sinceStart()-last < silence {
		return false
	}
	t.conns.retire(conn)
	return true
}
