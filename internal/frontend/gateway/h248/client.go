// Package h248 commands media gateways in H.248 text over UDP (H.248.1 Annex D.1).
package h248

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
)

const (
	firstResend = 200 * time.Millisecond
	lastResend  = 4 * time.Second
	// MaxWait ends a command that is pending for ever. A gateway keeps its
	// reply for about as long, and would take a later copy for a new request.
	MaxWait = 30 * time.Second
)

// ErrSilent tells that a gateway gave no final answer in time.
var ErrSilent = errors.New("no answer")

// Gateway is a peer, and how we present ourselves to it.
type Gateway struct {
	Addr netip.AddrPort
	// As defaults to version 1 and the client's own address.
	As ecctl.H248Sender
}

// Options holds what a client works with.
type Options struct {
	// Gateways are the only peers that are heard.
	Gateways []Gateway
	// Timeout is how long a gateway may stay silent. Each Pending starts it again.
	Timeout time.Duration
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// socket is the part of [net.UDPConn] that a client uses.
type socket interface {
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
	LocalAddr() net.Addr
	Close() error
}

// Client talks to all gateways from one port. It is safe for concurrent use.
type Client struct {
	options Options
	socket  socket
	reading sync.WaitGroup
	resent  prometheus.Counter
	dropped *prometheus.CounterVec

	mu     sync.Mutex
	lastID uint32
	open   map[uint32]*transaction
}

type transaction struct {
	id      uint32
	gateway netip.AddrPort
	pending chan struct{}
	reply   chan ecctl.H248Transaction

	// These belong to the goroutine that sends.
	request []byte
	copies  int
	unsent  error
}

// Listen binds the client's port.
func Listen(addr netip.AddrPort, options Options) (*Client, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	return newClient(conn, options), nil
}

func newClient(s socket, options Options) *Client {
	with := promauto.With(options.Metrics)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	c := &Client{
		options: options, socket: s, open: map[uint32]*transaction{},
		// After a restart, the ids must not be those that a gateway still remembers.
		lastID: rand.Uint32N(1 << 30),
		resent: with.NewCounter(prometheus.CounterOpts{Name: "ecallctl_h248_retransmissions_total", Help: "Requests sent again."}),
		dropped: with.NewCounterVec(prometheus.CounterOpts{
			Name: "ecallctl_h248_dropped_total", Help: "Datagrams that came from no gateway, or could not be read.",
		}, []string{"reason"}),
	}
	c.reading.Go(c.read)
	return c
}

// Addr tells where gateways reach the client.
func (c *Client) Addr() netip.AddrPort { return sockets.AddrPort(c.socket.LocalAddr()) }

// Close frees the port.
func (c *Client) Close() error {
	defer c.reading.Wait()
	return c.socket.Close()
}

// Sender fills in the defaults of g.As, for a client at an address.
func (g Gateway) Sender(own netip.AddrPort) ecctl.H248Sender {
	return ecctl.H248Sender{
		Version: cmp.Or(g.As.Version, 1),
		MID:     cmp.Or(g.As.MID, fmt.Sprintf("[%s]:%d", own.Addr().WithZone(""), own.Port())),
	}
}

// send begins a transaction with the request that write gives for its id. The
// caller must end it.
func (c *Client) send(gateway Gateway, write func(ecctl.H248Sender, uint32) ([]byte, error)) (*transaction, error) {
	t := c.begin(gateway.Addr)
	var err error
	t.request, err = write(gateway.Sender(c.Addr()), t.id)
	if err != nil {
		c.end(t)
		return nil, err
	}
	c.transmit(t)
	return t, nil
}

// transmit treats a network that is away for a moment like a lost datagram.
func (c *Client) transmit(t *transaction) {
	_, t.unsent = c.socket.WriteToUDPAddrPort(t.request, t.gateway)
	t.copies++
}

// await waits for a reply until the gateway has been silent for patience. The first
// copy of the request goes out after pause.
func (c *Client) await(ctx context.Context, t *transaction, pause, patience time.Duration) (ecctl.H248Transaction, error) {
	resend, silence := time.After(pause), time.After(patience)
	for {
		select {
		case reply := <-t.reply:
			return reply, nil
		case <-t.pending:
			pause = lastResend
			resend, silence = time.After(pause), time.After(pause+c.options.Timeout)
		case <-resend:
			c.transmit(t)
			c.resent.Inc()
			pause = min(2*pause, lastResend)
			resend = time.After(pause)
		case <-silence:
			return ecctl.H248Transaction{}, cmp.Or(t.unsent, fmt.Errorf("%w in %s", ErrSilent, patience))
		case <-ctx.Done():
			return ecctl.H248Transaction{}, context.Cause(ctx)
		}
	}
}

func (c *Client) begin(gateway netip.AddrPort) *transaction {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID = max(c.lastID+1, 1)
	t := &transaction{id: c.lastID, gateway: gateway, pending: make(chan struct{}, 1), reply: make(chan ecctl.H248Transaction, 1)}
	c.open[c.lastID] = t
	return t
}

func (c *Client) end(t *transaction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.open, t.id)
}

func (c *Client) read() {
	buffer := make([]byte, 1<<16)
	for {
		size, from, err := c.socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			continue
		}
		if err := panics.Catch(func() { c.receive(buffer[:size], sockets.Unmap(from)) }); err != nil {
			c.options.Log.Error("a gateway's message was dropped", "from", from, "error", err)
		}
	}
}

// gatewayAt allows for a gateway that sends from another port than it listens on.
func (c *Client) gatewayAt(from netip.AddrPort) (Gateway, bool) {
	at := slices.IndexFunc(c.options.Gateways, func(g Gateway) bool { return g.Addr == from })
	if at < 0 {
		at = slices.IndexFunc(c.options.Gateways, func(g Gateway) bool { return g.Addr.Addr() == from.Addr() })
	}
	if at < 0 {
		return Gateway{}, false
	}
	return c.options.Gateways[at], true
}

func (c *Client) receive(message []byte, from netip.AddrPort) {
	gateway, known := c.gatewayAt(from)
	if !known {
		c.dropped.WithLabelValues("source").Inc()
		return
	}
	transactions, err := ecctl.ParseH248(message)
	if refusal, ok := errors.AsType[*ecctl.H248Error](err); ok {
		c.refuseAll(gateway.Addr, refusal)
	} else if err != nil {
		c.dropped.WithLabelValues("malformed").Inc()
		c.options.Log.Debug("a gateway's message cannot be read", "from", from, "error", err)
	}
	for _, t := range transactions {
		if answer := gateway.Sender(c.Addr()).Answer(t); answer != nil {
			_, _ = c.socket.WriteToUDPAddrPort(answer, from) // The gateway will ask again.
		}
		c.deliver(t, from.Addr())
	}
}

// refuseAll takes an error about a whole message, which names no transaction.
func (c *Client) refuseAll(gateway netip.AddrPort, refusal *ecctl.H248Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.open {
		if t.gateway == gateway {
			offer(t.reply, ecctl.H248Transaction{Kind: ecctl.H248Reply, Error: refusal})
		}
	}
}

func (c *Client) deliver(received ecctl.H248Transaction, from netip.Addr) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch t := c.open[received.ID]; {
	case t == nil || t.gateway.Addr() != from || received.Kind == ecctl.H248Request:
	case received.Kind == ecctl.H248Pending:
		offer(t.pending, struct{}{})
	default:
		offer(t.reply, received)
	}
}

// offer drops the copies of an answer that has not been taken yet.
func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}
