package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/base/sockets"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway/h248"
)

const (
	defaultTimeout    = 10 * time.Second
	defaultSRVCCDelay = time.Second
)

// Config is the gateways section of the configuration. Zero means the default.
type Config struct {
	// Timeout is how long a gateway may be silent, from 100ms to 30s. No call waits for
	// it. Default: 10s.
	Timeout time.Duration `yaml:"timeout"`
	// AllowAnonymous lets a request with no token command a gateway, on a node that has
	// no http.tokens. Default: false.
	AllowAnonymous bool `yaml:"allow_anonymous"`
	// H248Listen is our address toward the H.248 gateways. Only their IP addresses are
	// heard. Default: a free port on loopback.
	H248Listen Address `yaml:"h248_listen"`
	// H248 lists the gateways that take H.248 commands.
	H248 []H248 `yaml:"h248"`
	// MGCP lists the MGCP relays, one for each gateway.
	MGCP []MGCP `yaml:"mgcp"`
}

// H248 is a gateway that we command.
type H248 struct {
	// Name is the name by which calls refer to the gateway.
	Name string `yaml:"name"`
	// Address is where the gateway listens.
	Address Address `yaml:"address"`
	// Version is 1, 2 or 3. It is not negotiated. Default: 1.
	Version int `yaml:"version"`
	// MID is our name in messages, such as <mgc.example>. Default: our address and port.
	MID string `yaml:"mid"`
	// SRVCC names the circuits that the MSC uses for emergency calls that move from IMS.
	SRVCC SRVCC `yaml:"srvcc"`
}

// SRVCC names the circuits that take emergency calls handed over from IMS. The
// request on Sv names none, so they must be set apart for that.
type SRVCC struct {
	// Termination names those circuits; * is a wildcard.
	Termination string `yaml:"termination"`
	// Context is their context. Default: any.
	Context string `yaml:"context"`
	// Delay is the time that the MSC needs to seize a circuit. Default: 1s.
	Delay time.Duration `yaml:"delay"`
}

// MGCP is a gateway whose call agent's commands we relay.
type MGCP struct {
	// Name is the name by which calls refer to the gateway.
	Name string `yaml:"name"`
	// Address is where the gateway listens.
	Address Address `yaml:"address"`
	// Listen is where the call agent reaches the relay.
	Listen Address `yaml:"listen"`
	// Allow lists the call agents' networks. A relay beyond loopback is refused without
	// it. Default: loopback.
	Allow access.Networks `yaml:"allow"`
}

// Address is an IP address and a port. It is no host name, since no call may
// wait for DNS.
type Address struct{ netip.AddrPort }

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// UnmarshalText takes a port alone for loopback.
func (a *Address) UnmarshalText(text []byte) error {
	if port, err := strconv.ParseUint(string(text), 10, 16); err == nil {
		a.AddrPort = netip.AddrPortFrom(loopback, uint16(port))
		return nil
	}
	parsed, err := netip.ParseAddrPort(string(text))
	if err != nil {
		return fmt.Errorf("%q is no IP address with a port: write it like 192.0.2.1:2944 or [2001:db8::1]:2944, or give a port alone for loopback", text)
	}
	a.AddrPort = sockets.Unmap(parsed)
	return nil
}

func (c Config) h248Addr() netip.AddrPort {
	return cmp.Or(c.H248Listen.AddrPort, netip.AddrPortFrom(loopback, 0))
}

func (g H248) peer() h248.Gateway {
	return h248.Gateway{Addr: g.Address.AddrPort, As: ecctl.H248Sender{Version: g.Version, MID: g.MID}}
}

func (s SRVCC) circuits() ecctl.H248Termination {
	return ecctl.H248Termination{Context: cmp.Or(s.Context, "*"), ID: s.Termination}
}

var validName = regexp.MustCompile(`^[\w.-]{1,64}$`)

// Validate lists the mistakes that need no look at the machine.
func (c Config) Validate() error {
	var faults []error
	if c.Timeout != 0 && (c.Timeout < 100*time.Millisecond || c.Timeout > h248.MaxWait) {
		faults = append(faults, fmt.Errorf("timeout is %s: give 100ms to %s", c.Timeout, h248.MaxWait))
	}
	var names []string
	check := func(name string, address Address, rest error) {
		switch {
		case !validName.MatchString(name):
			rest = errors.New("give it a name of up to 64 letters, digits, dots and dashes")
		case slices.Contains(names, name):
			rest = errors.New("two gateways have this name: rename one")
		case address.Port() == 0 || address.Addr().IsUnspecified():
			rest = errors.New("give address, the gateway's IP address and port")
		}
		names = append(names, name)
		if rest != nil {
			faults = append(faults, fmt.Errorf("gateway %q: %w", name, rest))
		}
	}
	for _, g := range c.H248 {
		check(g.Name, g.Address, g.validate(c.h248Addr()))
	}
	for _, g := range c.MGCP {
		check(g.Name, g.Address, g.validate(c.MGCP))
	}
	return errors.Join(faults...)
}

func (g H248) validate(own netip.AddrPort) error {
	ours, theirs := own.Addr(), g.Address.Addr()
	switch {
	case ours.IsUnspecified() && g.MID == "":
		return errors.New("it must be told who we are: give it a mid, or give h248_listen one address")
	case !ours.IsUnspecified() && (ours.Is4() != theirs.Is4() || ours.IsLoopback() && !theirs.IsLoopback()):
		return fmt.Errorf("%s cannot be reached from %s: set h248_listen to this node's address in its network", theirs, ours)
	case g.Address.AddrPort == own:
		return errors.New("its address is our own h248_listen: give the gateway's")
	case g.SRVCC.Delay < 0 || g.SRVCC.Delay > h248.MaxWait:
		return fmt.Errorf("srvcc.delay is %s: give 1ms to %s", g.SRVCC.Delay, h248.MaxWait)
	}
	if g.SRVCC != (SRVCC{}) {
		if err := g.SRVCC.circuits().Validate(); err != nil {
			return fmt.Errorf("srvcc: %w", err)
		}
	}
	return g.peer().Sender(own).Validate()
}

func (g MGCP) validate(all []MGCP) error {
	loops := func(other MGCP) bool {
		everywhere := other.Listen.Addr().IsUnspecified() && g.Address.Addr().IsLoopback()
		return other.Listen == g.Address || everywhere && other.Listen.Port() == g.Address.Port()
	}
	switch {
	case !g.Listen.IsValid():
		return errors.New("give listen, the address that its call agent sends to")
	case !g.Listen.Addr().IsLoopback() && len(g.Allow) == 0:
		return fmt.Errorf("%s is beyond loopback: list the networks of its call agents in allow", g.Listen)
	case slices.ContainsFunc(all, loops):
		return errors.New("its address is where a relay listens, so commands would go round: give the gateway's own")
	}
	return nil
}

// RelayFor gives the name of the MGCP relay that an MSC uses: the one wanted, or
// else the only one, or "" if there is none.
func (c Config) RelayFor(wanted string) (string, error) {
	switch {
	case slices.ContainsFunc(c.MGCP, func(g MGCP) bool { return g.Name == wanted }):
		return wanted, nil
	case wanted != "":
		return "", fmt.Errorf("%q is not in gateways.mgcp: give the name of one that is", wanted)
	case len(c.MGCP) > 1:
		return "", errors.New("there are several in gateways.mgcp: name the one that this MSC uses")
	case len(c.MGCP) == 1:
		return c.MGCP[0].Name, nil
	}
	return "", nil
}
