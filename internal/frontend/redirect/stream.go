package redirect

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	handshakeWait = 10 * time.Second
	// sendWait is how long a peer may leave our answers unread.
	sendWait = 5 * time.Second
	// acceptPause lets a shortage of file descriptors pass.
	acceptPause = 50 * time.Millisecond
	// maxParallelStream bounds the slow decisions in progress on one connection.
	maxParallelStream = 256
)

// streamLink is one TCP or TLS connection. The kernel's keep-alive probes, which
// Go turns on, end it if the peer has vanished.
type streamLink struct {
	socket   *net.TCPConn
	conn     net.Conn // socket, or TLS over it
	over     transport
	peer     netip.AddrPort
	reader   *sip.Reader
	activity sockets.Activity
}

func (s *Server) accept(listener *net.TCPListener, secure *tls.Config) {
	for {
		socket, err := listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.fault(faultAccept, netip.AddrPort{}, err)
			time.Sleep(acceptPause)
			continue
		}
		l := &streamLink{socket: socket, conn: socket, over: overTCP, peer: sockets.AddrPort(socket.RemoteAddr())}
		l.activity.Opened = time.Now()
		if secure != nil {
			l.conn, l.over = tls.Server(socket, secure), overTLS
		}
		if !s.permits(l.peer) {
			_ = socket.Close()
			continue
		}
		if evicted := s.connections.add(l); evicted != nil {
			s.fault(faultEvicted, evicted.peer, errors.New("max_connections is reached, so the idlest connection was closed"))
		}
		s.serving.Go(func() { s.serveStream(l) })
	}
}

func (s *Server) serveStream(l *streamLink) {
	defer s.connections.remove(l)
	defer l.conn.Close()

	if secure, ok := l.conn.(*tls.Conn); ok {
		ctx, cancel := context.WithTimeout(context.Background(), handshakeWait)
		err := secure.HandshakeContext(ctx)
		cancel()
		if err != nil {
			s.fault(faultHandshake, l.peer, err)
			return
		}
	}
	l.reader = sip.NewReader(l.conn)
	l.reader.OnPing = func() { _ = l.send([]byte("\r\n"), l.peer) } // A failure ends the next read.
	if err := s.pump(l, maxParallelStream); errors.Is(err, sip.ErrFraming) || errors.Is(err, os.ErrDeadlineExceeded) {
		s.fault(faultFraming, l.peer, err)
	}
}

func (l *streamLink) transport() transport { return l.over }

func (l *streamLink) receive(buffer []byte) ([]byte, netip.AddrPort, error) {
	message, err := l.reader.Next()
	l.activity.NoteMessage()
	return append(buffer[:0], message...), l.peer, err
}

func (l *streamLink) send(response []byte, _ netip.AddrPort) error {
	err := l.conn.SetWriteDeadline(time.Now().Add(sendWait))
	if err == nil {
		_, err = l.conn.Write(response)
	}
	if err != nil {
		_ = l.socket.Close() // Half a response has broken the peer's framing.
	}
	return err
}
