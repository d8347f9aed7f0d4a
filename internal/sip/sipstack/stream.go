package sipstack

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	connectTimeout = 5 * time.Second
	// writeTimeout is how long a peer may leave our bytes unread or unacknowledged.
	writeTimeout = 10 * time.Second
	flushTimeout = 500 * time.Millisecond
	// lossDelay lets a response that came just before the close be handled first.
	lossDelay   = 200 * time.Millisecond
	maxQueued   = 4 << 20
	acceptPause = 50 * time.Millisecond
)

var (
	errSlowPeer = errors.New("the peer does not read what we send")
	errEvicted  = errors.New("closed to make room for a new connection")
)

// stream is a TCP or TLS connection. Sending only queues, so that a slow peer
// holds up nobody else.
type stream struct {
	peer     Hop
	origin   origin
	activity sockets.Activity

	connected, finished, lost chan struct{}

	ctx context.Context // its cause tells why the stream ended
	end context.CancelCauseFunc

	mu     sync.Mutex
	queued []byte
	wake   chan struct{}
}

func (s *Stack) newStream(peer Hop, origin origin) *stream {
	st := &stream{peer: peer, origin: origin, activity: sockets.Activity{Opened: time.Now()}, wake: make(chan struct{}, 1)}
	st.connected, st.finished, st.lost = make(chan struct{}), make(chan struct{}), make(chan struct{})
	st.ctx, st.end = context.WithCancelCause(s.ctx)
	return st
}

func (st *stream) send(wire []byte) error {
	st.mu.Lock()
	defer st.mu.Unlock()
	if len(st.queued)+len(wire) > maxQueued {
		st.end(errSlowPeer)
	}
	if st.ctx.Err() != nil {
		return context.Cause(st.ctx)
	}
	st.queued = append(st.queued, wire...)
	select {
	case st.wake <- struct{}{}:
	default:
	}
	return nil
}

func (st *stream) takeQueued() []byte {
	st.mu.Lock()
	defer st.mu.Unlock()
	queued := st.queued
	st.queued = nil
	return queued
}

func (s *Stack) acceptStreams(listener net.Listener, transport Transport) {
	for s.ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				time.Sleep(acceptPause) // Descriptors may come free.
			}
			continue
		}
		source := sockets.AddrPort(conn.RemoteAddr())
		s.homes.Note(source.Addr(), sockets.AddrPort(conn.LocalAddr()).Addr())
		origin, limit := fromStranger, maxStrangers
		if s.trusts(source.Addr()) {
			origin, limit = fromTrusted, s.options.MaxConnections
		}
		st := s.newStream(hopAt(transport, source), origin)
		s.streams.add(st, limit)
		go s.serve(st, conn)
	}
}

// streamTo gives the stream for a hop. A new one connects in the background.
func (s *Stack) streamTo(hop Hop) *stream {
	return s.streams.findOrAdd(hop, func(peer Hop) *stream {
		st := s.newStream(peer, dialled)
		go func() {
			conn, err := s.dial(st.ctx, peer)
			if err != nil {
				st.end(err)
				s.finish(st, 0)
				return
			}
			s.serve(st, conn)
		}()
		return st
	})
}

func (s *Stack) dial(ctx context.Context, peer Hop) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	addr, err := s.resolver.resolve(ctx, peer)
	if err != nil {
		return nil, err
	}
	var dialer net.Dialer
	if local := s.Addr().Addr(); !local.IsUnspecified() {
		// Peers know us by this address.
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	}
	if peer.Transport == TCP {
		return dialer.DialContext(ctx, "tcp", addr.String())
	}
	config := &tls.Config{}
	if s.options.ClientTLS != nil {
		config = s.options.ClientTLS.Clone()
	}
	if config.ServerName == "" {
		config.ServerName = peer.Host
	}
	return (&tls.Dialer{NetDialer: &dialer, Config: config}).DialContext(ctx, "tcp", addr.String())
}

// serve reads and writes until the stream ends.
func (s *Stack) serve(st *stream, conn net.Conn) {
	defer s.finish(st, lossDelay)
	socket := conn
	if secure, isTLS := conn.(*tls.Conn); isTLS {
		socket = secure.NetConn()
	}
	detectDeadPeer(socket.(*net.TCPConn))
	close(st.connected)
	// Closing the socket also frees a write or a handshake that hangs.
	context.AfterFunc(st.ctx, func() { time.AfterFunc(flushTimeout, func() { socket.Close() }) })
	go st.write(conn)

	reader := sip.NewReader(conn)
	reader.OnPing = func() { _ = st.send([]byte("\r\n")) }
	source := hopAt(st.peer.Transport, sockets.AddrPort(conn.RemoteAddr()))
	for {
		wire, err := reader.Next()
		if err != nil {
			st.end(err)
			break
		}
		st.activity.NoteMessage()
		s.receive(wire, source)
	}
	switch cause := context.Cause(st.ctx); {
	case errors.Is(cause, errEvicted):
		s.fault(Evicted, source, cause)
	case errors.Is(cause, errSlowPeer), errors.Is(cause, os.ErrDeadlineExceeded):
		s.fault(SlowPeer, source, cause)
	case errors.Is(cause, sip.ErrFraming):
		s.fault(Unreadable, source, cause)
	}
}

func (s *Stack) finish(st *stream, delay time.Duration) {
	s.streams.remove(st)
	close(st.finished)
	time.AfterFunc(delay, func() { close(st.lost) })
}

func (st *stream) write(conn net.Conn) {
	defer conn.Close()
	for open := true; open; {
		select {
		case <-st.wake:
		case <-st.ctx.Done():
			open = false
		}
		if queued := st.takeQueued(); len(queued) > 0 {
			_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout)) // It fails only where Write does.
			if _, err := conn.Write(queued); err != nil {
				st.end(err)
				return
			}
		}
	}
}
