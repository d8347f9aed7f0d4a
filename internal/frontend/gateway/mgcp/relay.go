// Package mgcp stands between call agents and one media gateway. It adds "e:off"
// to the commands of the calls that it is told of, and passes all else byte for
// byte.
package mgcp

import (
	"cmp"
	"errors"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
)

const (
	// maxAgents bounds the sockets. The one unused for longest makes room.
	maxAgents   = 256
	maxDatagram = 1 << 16
)

// Options holds what a relay works with.
type Options struct {
	Gateway netip.AddrPort
	// Agents may send commands.
	Agents  access.Networks
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Relay is safe for concurrent use.
type Relay struct {
	options   Options
	conn      *net.UDPConn
	running   sync.WaitGroup
	datagrams *prometheus.CounterVec
	retries   prometheus.Counter

	mu     sync.Mutex
	agents map[netip.AddrPort]*agent
	calls  map[string]*call
}

// agent has a socket of its own toward the gateway, so that whatever comes back
// finds its way without being understood.
type agent struct {
	addr    netip.AddrPort
	gateway *net.UDPConn
	used    time.Time
	// exchanges holds the commands that were changed, by the agent's transaction id.
	exchanges map[uint32]*exchange
	// unchanged holds the ids of recent unanswered commands of calls with no mark,
	// each at the id modulo its length.
	unchanged [1024]uint32
}

// Listen starts to relay what comes to addr.
func Listen(addr netip.AddrPort, options Options) (*Relay, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	with := promauto.With(options.Metrics)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	r := &Relay{
		options: options, conn: conn, agents: map[netip.AddrPort]*agent{}, calls: map[string]*call{},
		datagrams: with.NewCounterVec(prometheus.CounterOpts{
			Name: "ecallctl_mgcp_datagrams_total", Help: "Datagrams at the MGCP relay, by what became of them.",
		}, []string{"result"}),
		retries: with.NewCounter(prometheus.CounterOpts{
			Name: "ecallctl_mgcp_retries_total", Help: "Commands that were refused with e:off, and sent again without it.",
		}),
	}
	r.running.Go(r.serveAgents)
	return r, nil
}

// Addr tells where call agents reach the relay.
func (r *Relay) Addr() netip.AddrPort { return sockets.AddrPort(r.conn.LocalAddr()) }

// Close stops relaying. Connections on the gateway stay as they are.
func (r *Relay) Close() error {
	defer r.running.Wait()
	return r.conn.Close()
}

func (r *Relay) serveAgents() {
	buffer := make([]byte, maxDatagram)
	for {
		size, from, err := r.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			break
		}
		if err == nil {
			r.fromAgent(buffer[:size], sockets.Unmap(from))
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, a := range r.agents {
		_ = a.gateway.Close()
	}
}

func (r *Relay) fromAgent(datagram []byte, from netip.AddrPort) {
	// The gateway must not get its own commands back.
	if !r.options.Agents.Permits(from.Addr()) || from == r.options.Gateway {
		r.datagrams.WithLabelValues("refused").Inc()
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	a, err := r.agentAt(from)
	if err == nil {
		_, err = a.gateway.Write(r.rewrite(datagram, func(m ecctl.MGCPMessage) ecctl.MGCPMessage { return r.towardGateway(a, m) }))
	}
	r.count("to-gateway", err)
}

func (r *Relay) count(result string, err error) {
	if err != nil {
		result = "failed"
		r.options.Log.Warn("an MGCP datagram was not passed on", "error", err)
	}
	r.datagrams.WithLabelValues(result).Inc()
}

// rewrite changes each message of a datagram, and leaves out one that becomes "".
func (r *Relay) rewrite(datagram []byte, change func(ecctl.MGCPMessage) ecctl.MGCPMessage) []byte {
	changed := make([]byte, 0, len(datagram))
	err := panics.Catch(func() {
		var last ecctl.MGCPMessage
		for _, message := range ecctl.SplitMGCP(datagram) {
			last = change(message)
			changed = append(changed, last...)
		}
		if last == "" { // The dot before it would announce another message.
			changed = []byte(alone(ecctl.MGCPMessage(changed)))
		}
	})
	if err != nil {
		r.options.Log.Error("an MGCP datagram passes unchanged", "error", err)
		return datagram
	}
	return changed
}

// agentAt needs mu.
func (r *Relay) agentAt(addr netip.AddrPort) (*agent, error) {
	a := r.agents[addr]
	if a == nil {
		if len(r.agents) == maxAgents {
			oldest := slices.MinFunc(slices.Collect(maps.Values(r.agents)), func(a, b *agent) int { return a.used.Compare(b.used) })
			_ = oldest.gateway.Close()
			delete(r.agents, oldest.addr)
		}
		conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(r.options.Gateway))
		if err != nil {
			return nil, err
		}
		a = &agent{addr: addr, gateway: conn, exchanges: map[uint32]*exchange{}}
		r.agents[addr] = a
		r.running.Go(func() { r.serveGateway(a) })
	}
	a.used = time.Now()
	return a, nil
}

func (r *Relay) serveGateway(a *agent) {
	buffer := make([]byte, maxDatagram)
	for {
		size, err := a.gateway.Read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // The network has bounced a command.
			r.count("", err)
			continue
		}
		r.mu.Lock()
		datagram := r.rewrite(buffer[:size], func(m ecctl.MGCPMessage) ecctl.MGCPMessage { return r.towardAgent(a, m) })
		r.mu.Unlock()
		if len(datagram) > 0 {
			_, err = r.conn.WriteToUDPAddrPort(datagram, a.addr)
			r.count("to-agent", err)
		}
	}
}
