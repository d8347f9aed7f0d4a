package proxy

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"regexp"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy/rtprelay"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const (
	defaultResponseTimeout = 2 * time.Second
	defaultAnswerTimeout   = 30 * time.Second
	// The last route is given longer, since there is nowhere else to go.
	lastResponseFactor = 4
	lastAnswerTimeout  = 10 * time.Minute
)

// Config is the proxy's section of the configuration. Zero values mean the defaults.
type Config struct {
	// ResponseTimeout is how long a PSAP may give no response at all.
	ResponseTimeout time.Duration `yaml:"response_timeout"`
	// AnswerTimeout is how long a PSAP may take to answer, once it has responded.
	AnswerTimeout time.Duration `yaml:"answer_timeout"`
	// NextHop is the SIP URI of the gateway for routes that name no host.
	NextHop string `yaml:"next_hop"`
	// Advertise is the host in Via and Record-Route, if not the socket's own.
	Advertise string `yaml:"advertise"`
	// ISUPEchoParameter adds the echo control information parameter.
	ISUPEchoParameter bool `yaml:"isup_echo_parameter"`
	// OmitVBD leaves "a=gpmd" out of the SDP attributes.
	OmitVBD bool `yaml:"omit_vbd"`
	// MaxTransactions is where calls begin to be forwarded without state.
	MaxTransactions int             `yaml:"max_transactions"`
	MaxConnections  int             `yaml:"max_connections"`
	Relay           rtprelay.Config `yaml:"relay"`
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9.-]*$`)

// Validate reports the first setting that cannot work.
func (c Config) Validate() error {
	if c.ResponseTimeout < 0 || c.AnswerTimeout < 0 || c.MaxTransactions < 0 || c.MaxConnections < 0 {
		return errors.New("response_timeout, answer_timeout, max_transactions and max_connections cannot be negative: leave them out for the defaults")
	}
	if c.NextHop != "" {
		if _, err := sipstack.ParseHop(c.NextHop); err != nil {
			return fmt.Errorf("next_hop: %w", err)
		}
	}
	if _, err := netip.ParseAddr(c.Advertise); err != nil && !hostName.MatchString(c.Advertise) {
		return fmt.Errorf("advertise: %q is no host: write a name or an address, without a port", c.Advertise)
	}
	if err := c.Relay.Validate(); err != nil {
		return fmt.Errorf("relay: %w", err)
	}
	return nil
}

// timeouts gives how long a route may take to respond, and then to answer.
func (c Config) timeouts(last bool) (response, answer time.Duration) {
	response, answer = cmp.Or(c.ResponseTimeout, defaultResponseTimeout), cmp.Or(c.AnswerTimeout, defaultAnswerTimeout)
	if last {
		return lastResponseFactor * response, max(answer, lastAnswerTimeout)
	}
	return response, answer
}

// Dependencies is what a proxy works with. Only Decider is required.
type Dependencies struct {
	Decider  engine.Decider
	Recorder engine.Recorder
	Log      *slog.Logger
	// Networks may start calls.
	Networks access.Networks
	// TLSAddr, if set, is where to accept TLS with the certificate in TLS.
	TLSAddr string
	TLS     *tls.Config
	// ClientTLS is for connections to PSAPs. Nil trusts the system's roots.
	ClientTLS *tls.Config
	// Secret signs routes. Nodes that stand in for each other need the same one.
	// Without it a key is derived that lasts until the machine is restarted.
	Secret  []byte
	Metrics prometheus.Registerer
}
