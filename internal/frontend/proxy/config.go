package proxy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
)

const (
	defaultResponseTimeout = 2 * time.Second
	defaultAnswerTimeout   = 30 * time.Second
	dnsPort                = 53
)

// Config is the proxy's section of the configuration. Zero values mean the defaults.
type Config struct {
	// ResponseTimeout is how long a PSAP may give no response at all before the next
	// route is tried. After a bare 100 Trying it has three times as long to ring.
	// Default: 2s.
	ResponseTimeout time.Duration `yaml:"response_timeout"`
	// AnswerTimeout is how long a PSAP may ring before the next route is tried.
	// Default: 30s.
	AnswerTimeout time.Duration `yaml:"answer_timeout"`
	// NextHop is the SIP URI of the gateway for tel: routes.
	NextHop string `yaml:"next_hop"`
	// Advertise is the host that the proxy writes in Via and Record-Route. Default:
	// the address of its socket.
	Advertise string `yaml:"advertise"`
	// NameServers lists the addresses of the DNS servers to ask for the names of
	// PSAPs, each with a port if that is not 53. Default: those of /etc/resolv.conf.
	NameServers []string `yaml:"name_servers"`
	// Credentials lists the digest credentials for the trunks that challenge the
	// proxy's calls or pings.
	Credentials []Credentials `yaml:"credentials"`
	// FollowRedirects lists the networks into which the proxy follows a PSAP's 3xx
	// response. Test calls never follow one. Default: none.
	FollowRedirects access.Networks `yaml:"follow_redirects"`
	// ISUPEchoParameter adds the echo control information parameter to ISUP
	// messages, besides the indicators that are always set. Default: false.
	ISUPEchoParameter bool `yaml:"isup_echo_parameter"`
	// OmitISUPAnswer leaves a plain SIP answer to a SIP-I caller as it is. Otherwise it
	// gains an ANM or CON with bit N where disable is asked for. Default: false.
	OmitISUPAnswer bool `yaml:"omit_isup_answer"`
	// OmitVBD has no effect: no codec is ever marked for voice-band data.
	OmitVBD bool `yaml:"omit_vbd"`
	// MaxTransactions is how many requests may be open at once. Further calls go to
	// their first route with no failover. Default: 20000.
	MaxTransactions int `yaml:"max_transactions"`
	// MaxConnections bounds the TCP and TLS connections from sip.allow. A further
	// one replaces the idlest. Default: 1024.
	MaxConnections int `yaml:"max_connections"`
	// Relay configures the media relay that plays the tone.
	Relay rtprelay.Config `yaml:"relay"`
}

// Credentials are the digest credentials for one trunk.
type Credentials struct {
	// Host is the trunk's name or address, as the plan's URI or next_hop has it. No
	// other host is given an answer to its challenge.
	Host string `yaml:"host"`
	// Username is the name by which the trunk knows the proxy.
	Username string `yaml:"username"`
	// Password is the password for that name.
	Password string `yaml:"password"`
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9.-]*$`)

func isHost(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil || hostName.MatchString(text)
}

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if c.ResponseTimeout < 0 || c.AnswerTimeout < 0 || c.MaxTransactions < 0 || c.MaxConnections < 0 {
		return errors.New("response_timeout, answer_timeout, max_transactions and max_connections cannot be negative: leave them out for the defaults")
	}
	if c.NextHop != "" {
		if _, err := sip.ParseHop(c.NextHop); err != nil {
			return fmt.Errorf("next_hop: %w", err)
		}
	}
	if !isHost(c.Advertise) {
		return fmt.Errorf("advertise: %q is no host: write a name or an address, without a port", c.Advertise)
	}
	if _, err := c.nameServers(); err != nil {
		return err
	}
	for i, entry := range c.Credentials {
		if entry.Host == "" || !isHost(entry.Host) {
			return fmt.Errorf("credentials: the host %q of entry %d is no host: write the trunk's name or address, without a port", entry.Host, i+1)
		}
		if entry.Username == "" || strings.ContainsFunc(entry.Username, unicode.IsControl) {
			return fmt.Errorf("credentials: the entry for %s needs a username, with no control characters", entry.Host)
		}
	}
	if err := c.Relay.Validate(); err != nil {
		return fmt.Errorf("relay: %w", err)
	}
	return nil
}

func (c Config) nameServers() ([]netip.AddrPort, error) {
	var servers []netip.AddrPort
	for _, text := range c.NameServers {
		server, err := netip.ParseAddrPort(text)
		if addr, bare := netip.ParseAddr(text); bare == nil {
			server, err = netip.AddrPortFrom(addr, dnsPort), nil
		}
		if err != nil {
			return nil, fmt.Errorf("name_servers: %q is no address: write it like 192.0.2.53 or 192.0.2.53:5353", text)
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func (c Config) responseTimeout() time.Duration {
	return cmp.Or(c.ResponseTimeout, defaultResponseTimeout)
}
func (c Config) answerTimeout() time.Duration { return cmp.Or(c.AnswerTimeout, defaultAnswerTimeout) }

// credentialsFor gives the credentials for any of the hops, or nil.
func (c Config) credentialsFor(hops ...sip.Hop) *digest.Credentials {
	for _, entry := range c.Credentials {
		trunk := sip.Hop{}.WithHost(entry.Host)
		for _, hop := range hops {
			if trunk.Name != "" && trunk.Name == hop.Name || trunk.Name == "" && trunk.Addr == hop.Addr {
				return &digest.Credentials{Username: entry.Username, Password: entry.Password}
			}
		}
	}
	return nil
}

// Dependencies is what a proxy works with. Only Decider is required. The functions
// must answer from memory.
type Dependencies struct {
	Decider  engine.Decider
	Recorder engine.Recorder
	Log      *slog.Logger
	// Networks may start calls.
	Networks access.Networks
	Trunks   access.Trunks
	// TLSAddr, if set, is where to accept TLS with the certificate in TLS.
	TLSAddr string
	TLS     *tls.Config
	// ClientTLS is for connections to PSAPs. Nil trusts the system's roots.
	ClientTLS *tls.Config
	// Secret signs routes. Nodes that stand in for each other need the same one.
	// Without it a key is derived that lasts until the machine is restarted.
	Secret []byte
	// Store tells a successor where the ringing calls went.
	Store Store
	// TakesNGeCalls reports whether the plan says so of a PSAP.
	TakesNGeCalls func(psap string) bool
	// RetryAfter is told of a PSAP that has asked to be left alone for a while.
	RetryAfter func(psap string, wait time.Duration)
	Metrics    prometheus.Registerer
}
