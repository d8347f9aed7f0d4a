// Package mncc stands between OsmoMSC and its call handler, such as
// osmo-sip-connector. It gives an emergency call the number of the chosen PSAP,
// and passes all else untouched and in order.
package mncc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ecallctl/ecallctl/internal/engine"
)

const (
	network = "unixpacket"
	// maxPath is what a socket's address holds on Linux.
	maxPath = 107
	// socketMode lets our user and group in. It is the relay's access control.
	socketMode = 0o660
	// retryPause keeps a fault that lasts from taking a core.
	retryPause = 100 * time.Millisecond
)

// Config is the mncc section of the configuration.
type Config struct {
	// MSC is the socket on which OsmoMSC listens.
	MSC string `yaml:"msc"`
	// Listen is the socket that the call handler is given in its place.
	Listen string `yaml:"listen"`
	// Gateway names the MGCP relay that this MSC uses. Default: the only one.
	Gateway string `yaml:"gateway"`
}

// Enabled reports whether there is to be a relay.
func (c Config) Enabled() bool { return c != Config{} }

// Validate finds the mistakes that need no look at the machine.
func (c Config) Validate() error {
	switch {
	case !c.Enabled():
		return nil
	case c.MSC == "" || c.Listen == "":
		return errors.New("give both msc, the socket of OsmoMSC, and listen, the one for its call handler")
	case filepath.Clean(c.MSC) == filepath.Clean(c.Listen):
		return errors.New("msc and listen are the same socket: give listen a path of its own")
	case max(len(c.MSC), len(c.Listen)) > maxPath:
		return fmt.Errorf("a socket's path holds %d bytes at most: choose a shorter one", maxPath)
	case c.Listen[0] == '@':
		return errors.New("an abstract socket is open to every user: give listen a path")
	}
	return nil
}

// Calls is told of the calls that the relay routes. Its methods must not block.
type Calls interface {
	// Routed comes before the handler hears of the call, and has it recorded.
	// The route is the one that was dialled.
	Routed(decision engine.Decision, route engine.Route)
	// Ended tells that a routed call's id is free for another call.
	Ended(callID string)
}

// Options holds what a relay works with.
type Options struct {
	Decider engine.Decider
	Calls   Calls
	Log     *slog.Logger
	Metrics prometheus.Registerer
}

// Relay serves one call handler at a time, as the MSC does.
type Relay struct {
	config   Config
	options  Options
	listener net.Listener
	stop     context.CancelFunc
	done     chan struct{}

	up, understood prometheus.Gauge
	calls          *prometheus.CounterVec
}

// Listen makes the handler's socket. The MSC is called when a handler comes.
func Listen(config Config, options Options) (*Relay, error) {
	listener, err := bind(config.Listen)
	if err != nil {
		return nil, err
	}
	with := promauto.With(options.Metrics)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	ctx, stop := context.WithCancel(context.Background())
	r := &Relay{
		config: config, options: options, listener: listener, stop: stop, done: make(chan struct{}),
		up:         with.NewGauge(prometheus.GaugeOpts{Name: "ecallctl_mncc_up", Help: "Whether the MSC and its call handler are joined."}),
		understood: with.NewGauge(prometheus.GaugeOpts{Name: "ecallctl_mncc_routing", Help: "Whether the MSC speaks a version in which calls can be routed."}),
		calls: with.NewCounterVec(prometheus.CounterOpts{
			Name: "ecallctl_mncc_calls_total", Help: "Calls from mobiles, by what was done to their number.",
		}, []string{"result"}),
	}
	go r.serve(ctx)
	return r, nil
}

// bind takes over a socket that a killed process left, and no other file.
func bind(path string) (net.Listener, error) {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		conn, err := net.Dial(network, path)
		if err == nil {
			_ = conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // If it stays, listening says so.
		}
	}
	listener, err := net.Listen(network, path)
	if err != nil {
		return nil, fmt.Errorf("%w; mncc.listen needs a free name in a folder that can be written", err)
	}
	if err := os.Chmod(path, socketMode); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// Shutdown parts the MSC from its handler, at which the MSC clears its calls.
func (r *Relay) Shutdown(ctx context.Context) error {
	r.stop()
	err := r.listener.Close()
	select {
	case <-r.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *Relay) serve(ctx context.Context) {
	defer close(r.done)
	for {
		err := r.join(ctx)
		if ctx.Err() != nil {
			return
		}
		r.options.Log.Error("the MSC has no call handler, so it takes no calls", "error", err)
		time.Sleep(retryPause)
	}
}

// join serves the next handler until either side leaves. The other is then cut
// off too, so that each sees just what it would with no relay.
func (r *Relay) join(ctx context.Context) error {
	handler, err := r.listener.Accept()
	if err != nil {
		return err
	}
	defer handler.Close()
	msc, err := new(net.Dialer).DialContext(ctx, network, r.config.MSC)
	if err != nil {
		return err
	}
	defer msc.Close()
	r.options.Log.Info("the MSC and its call handler are joined", "msc", r.config.MSC)
	r.up.Set(1)
	defer r.up.Set(0)
	defer r.understood.Set(0)
	return (&session{Relay: r, msc: msc, handler: handler, routed: map[string]bool{}}).run(ctx)
}
