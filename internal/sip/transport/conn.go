package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	handshakeTimeout = 10 * time.Second
	// writeTimeout is how long a peer may leave our bytes unread or unacknowledged.
	writeTimeout = 10 * time.Second
	flushTimeout = 500 * time.Millisecond
	maxQueued    = 4 << 20
)

var (
	errSlowPeer = errors.New("the peer does not read what we send")
	errEvicted  = errors.New("max_connections is reached, so the idlest connection was closed")
)

// Conn is a TCP or TLS connection. Sending only queues, so that a slow peer holds
// up nobody else.
type Conn struct {
	peer   sip.Hop
	origin origin
	opened time.Duration
	// lastMessage is when one last came, by [sinceStart], or 0 if none has.
	lastMessage atomic.Int64
	established atomic.Bool

	open context.Context // its cause tells why the connection ends
	end  context.CancelCauseFunc
	// lost ends after open, once all that came on the connection has been handled.
	lost     context.Context
	markLost context.CancelFunc

	socket *net.TCPConn
	reader *sip.Reader

	mu     sync.Mutex
	queued []byte
	wake   chan struct{}
}

func newConn(peer sip.Hop, origin origin) *Conn {
	c := &Conn{peer: peer, origin: origin, opened: sinceStart(), wake: make(chan struct{}, 1)}
	c.open, c.end = context.WithCancelCause(context.Background())
	c.lost, c.markLost = context.WithCancel(context.Background())
	return c
}

// OnLoss calls report in a goroutine of its own when the connection has failed
// or closed, unless stop is called first.
func (c *Conn) OnLoss(report func(cause error)) (stop func() bool) {
	return context.AfterFunc(c.lost, func() {
		if cause := context.Cause(c.open); errors.Is(cause, io.EOF) {
			report(fmt.Errorf("%s closed the connection", c.peer))
		} else {
			report(fmt.Errorf("cannot reach %s: %w", c.peer, cause))
		}
	})
}

// WasEstablished reports whether the peer ever took the connection.
func (c *Conn) WasEstablished() bool { return c.established.Load() }

func (c *Conn) send(wire []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queued)+len(wire) > maxQueued {
		c.end(errSlowPeer)
	}
	if c.open.Err() != nil {
		return context.Cause(c.open)
	}
	c.queued = append(c.queued, wire...)
	select {
	case c.wake <- struct{}{}:
	default:
	}
	return nil
}

func (c *Conn) takeQueued() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	queued := c.queued
	c.queued = nil
	return queued
}

func (c *Conn) receive() ([]byte, sip.Hop, error) {
	wire, err := c.reader.Next()
	if err == nil {
		c.lastMessage.Store(int64(sinceStart()))
	}
	return wire, c.peer, err
}

func (c *Conn) busy() (busy bool) {
	if raw, err := c.socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { busy = unread(int(fd)) > busyAbove }) // It fails only once closed.
	}
	return busy
}

// serve reads and writes until the connection ends. The stream is the socket, or
// TLS over it.
func (t *Transport) serve(c *Conn, socket *net.TCPConn, stream net.Conn) {
	defer stream.Close()
	detectDeadPeer(socket)
	// Closing the socket also frees a read, a write or a handshake that hangs.
	context.AfterFunc(c.open, func() { time.AfterFunc(flushTimeout, func() { socket.Close() }) })
	defer context.AfterFunc(t.reading, func() { _ = socket.CloseRead() })() // The peer may have been first.

	if err := shakeHands(stream); err != nil {
		c.end(err)
		t.Fault(NoHandshake, c.peer, err)
		return
	}
	c.established.Store(true)
	c.socket, c.reader = socket, sip.NewReader(stream)
	c.reader.OnPing = func() { _ = c.send([]byte("\r\n")) } // A failure ends the next read.

	var writer sync.WaitGroup
	writer.Go(func() { c.write(stream) })
	c.end(t.read(c, maxParallelConn))
	writer.Wait()

	switch cause := context.Cause(c.open); {
	case errors.Is(cause, errSlowPeer):
		t.Fault(SlowPeer, c.peer, cause)
	case errors.Is(cause, sip.ErrFraming), errors.Is(cause, os.ErrDeadlineExceeded):
		t.Fault(Unreadable, c.peer, cause)
	}
}

func shakeHands(stream net.Conn) error {
	secure, isTLS := stream.(*tls.Conn)
	if !isTLS {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), handshakeTimeout)
	defer cancel()
	return secure.HandshakeContext(ctx)
}

func (c *Conn) write(stream net.Conn) {
	defer stream.Close()
	for open := true; open; {
		select {
		case <-c.wake:
		case <-c.open.Done():
			open = false
		}
		queued := c.takeQueued()
		if len(queued) == 0 {
			continue
		}
		_ = stream.SetWriteDeadline(time.Now().Add(writeTimeout)) // It fails only where Write does.
		if _, err := stream.Write(queued); errors.Is(err, os.ErrDeadlineExceeded) {
			c.end(errSlowPeer)
			return
		} else if err != nil {
			c.end(err)
			return
		}
	}
}
