// Package gateway carries a decision's echo treatment to a media gateway, and
// records the decision with what came of that. No call waits for a gateway.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/h248"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/mgcp"
)

// maxWaiting bounds the decisions that wait for gateways.
const maxWaiting = 1024

// Options holds what a controller works with.
type Options struct {
	Recorder engine.Recorder
	Log      *slog.Logger
	Metrics  prometheus.Registerer
}

// Controller holds a node's gateways, which may be none.
type Controller struct {
	config  Config
	options Options
	metrics metrics

	client *h248.Client
	peers  map[string]h248.Gateway
	relays map[string]*mgcp.Relay

	// commands ends at the shutdown.
	commands context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu      sync.Mutex
	waiting int
}

// Listen binds the ports of a valid configuration.
func Listen(config Config, options Options) (*Controller, error) {
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	c := &Controller{
		config: config, options: options, metrics: newMetrics(options.Metrics),
		peers: map[string]h248.Gateway{}, relays: map[string]*mgcp.Relay{},
	}
	c.commands, c.stop = context.WithCancel(context.Background())
	if err := errors.Join(c.listenH248(), c.listenMGCP()); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Controller) listenH248() (err error) {
	if len(c.config.H248) == 0 {
		return nil
	}
	options := h248.Options{Timeout: c.config.Timeout, Log: c.options.Log, Metrics: c.options.Metrics}
	for _, g := range c.config.H248 {
		c.peers[g.Name], options.Gateways = g.peer(), append(options.Gateways, g.peer())
		c.metrics.expect(g.Name)
	}
	if c.client, err = h248.Listen(c.config.h248Addr(), options); err != nil {
		return fmt.Errorf("%w; choose another address in gateways.h248_listen", err)
	}
	c.options.Log.Info("commanding H.248 gateways", "from", c.client.Addr())
	return nil
}

func (c *Controller) listenMGCP() error {
	for _, g := range c.config.MGCP {
		log := c.options.Log.With("gateway", g.Name)
		relay, err := mgcp.Listen(g.Listen.AddrPort, mgcp.Options{
			Gateway: g.Address.AddrPort, Agents: g.Allow, Log: log,
			Metrics: prometheus.WrapRegistererWith(prometheus.Labels{"gateway": g.Name}, c.options.Metrics),
		})
		if err != nil {
			return fmt.Errorf("%w; choose another listen for the gateway %s", err, g.Name)
		}
		c.relays[g.Name] = relay
		c.metrics.expect(g.Name)
		log.Info("relaying MGCP", "listen", relay.Addr(), "to", g.Address)
	}
	return nil
}

// Close records the decisions that still wait, and frees the ports.
func (c *Controller) Close() error {
	c.mu.Lock()
	c.stop()
	c.mu.Unlock()
	c.running.Wait()
	var faults []error
	if c.client != nil {
		faults = append(faults, c.client.Close())
	}
	for _, relay := range c.relays {
		faults = append(faults, relay.Close())
	}
	return errors.Join(faults...)
}

// Apply gives the call at a target the treatment of its first route. It returns
// at once, with the decision as it stands, and records it when the gateway has
// answered. The error tells why no command is sent, as does the decision's note.
func (c *Controller) Apply(d engine.Decision, target Target) (engine.Decision, error) {
	if err := c.validate(target); err != nil {
		return c.skip(d, "bad-target", err.Error()), err
	}
	return c.apply(d, firstTreatment(d), target)
}

// AsksForCommand reports whether [Controller.Apply] would command a gateway.
func AsksForCommand(d engine.Decision) bool { return wantsOff(firstTreatment(d)) }

// AllowsAnonymous reports whether the operator lets anyone command the gateways.
func (c *Controller) AllowsAnonymous() bool { return c.config.AllowAnonymous }

// Forbid records a decision whose caller may not command gateways.
func (c *Controller) Forbid(d engine.Decision, why string) engine.Decision {
	return c.skip(d, "forbidden", why)
}

func (c *Controller) skip(d engine.Decision, reason, why string) engine.Decision {
	c.metrics.skipped.WithLabelValues(reason).Inc()
	c.options.Log.Warn("no gateway was commanded", "call_id", d.Call.CallID, "decision_id", d.ID, "cause", why)
	return c.record(noted(d, "no gateway was commanded: "+why))
}

func (c *Controller) record(d engine.Decision) engine.Decision {
	c.options.Recorder.Record(d)
	return d
}

func firstTreatment(d engine.Decision) ecctl.Treatment {
	if len(d.Routes) == 0 {
		return ecctl.Keep
	}
	return d.Routes[0].Echo
}

// wantsOff counts the tone in, which a gateway cannot be told to play.
func wantsOff(treatment ecctl.Treatment) bool {
	return treatment == ecctl.Disable || treatment == ecctl.Tone
}

var errOverload = errors.New("too many commands are under way, or the node is stopping")

func (c *Controller) apply(d engine.Decision, treatment ecctl.Treatment, target Target) (engine.Decision, error) {
	relay := c.relays[target.Name]
	if !wantsOff(treatment) {
		if relay != nil {
			relay.Forget(target.CallID)
		}
		return c.record(kept(d)), nil
	}
	if !c.admit() {
		return c.skip(d, "overload", errOverload.Error()), errOverload
	}
	signal, wait := "h248", func() error { return c.client.EchoOff(c.commands, c.peers[target.Name], target.termination()) }
	if relay != nil {
		// The mark must be there before the call goes on.
		result := relay.EchoOff(target.CallID)
		signal, wait = "mgcp", func() error { return c.await(result) }
	}
	go func() {
		defer c.release()
		ended := guarded(wait)
		if err := panics.Catch(func() { c.record(c.conclude(d, target.Name, signal, ended)) }); err != nil {
			c.options.Log.Error("a decision was not recorded", "call_id", d.Call.CallID, "decision_id", d.ID, "error", err)
		}
	}()
	return noted(d, "the gateway "+target.Name+" is being commanded, and the decision log will have the result"), nil
}

// guarded gives a panic in a command as its error, so that it ends like any
// other failed command.
func guarded(command func() error) (err error) {
	panicked := panics.Catch(func() { err = command() })
	return cmp.Or(panicked, err)
}

func (c *Controller) admit() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiting == maxWaiting || c.commands.Err() != nil {
		return false
	}
	c.waiting++
	c.running.Add(1)
	return true
}

func (c *Controller) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting--
	c.running.Done()
}

var errUnconfirmed = errors.New("no CRCX or MDCX of the call was answered in time; later ones still get e:off")

func (c *Controller) await(result <-chan error) error {
	select {
	case err := <-result:
		return err
	case <-time.After(c.config.Timeout):
		return errUnconfirmed
	case <-c.commands.Done():
		return c.commands.Err()
	}
}
