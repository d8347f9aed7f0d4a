package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/modem"
)

// Mode is how a test PSAP uses its modem on a call whose INVITE brought no MSD.
type Mode string

// The modes.
const (
	// Pull sends START as soon as it has answered.
	Pull Mode = "pull"
	// Push stays silent unless the caller sends INITIATION.
	Push Mode = "push"
	// VoiceOnly has no modem.
	VoiceOnly Mode = "voice"
)

// Misbehaviour is a way in which a test PSAP fails on purpose.
type Misbehaviour string

// The misbehaviours.
const (
	// NoAcknowledgement ignores an MSD in the INVITE and goes on with the modem,
	// as a PSAP behind a circuit-switched gateway does.
	NoAcknowledgement Misbehaviour = "no-ack"
	// NegativeAcknowledgement answers that the INVITE's MSD was unusable.
	NegativeAcknowledgement Misbehaviour = "negative-ack"
	// BusyWithAcknowledgement refuses with 486, and acknowledges the INVITE's MSD.
	BusyWithAcknowledgement Misbehaviour = "busy-with-ack"
	// Silence answers, acknowledges nothing, and never uses the modem.
	Silence Misbehaviour = "silence"
	// NeverAnswer rings until the caller gives up, or for MaxDuration.
	NeverAnswer Misbehaviour = "no-answer"
)

// The defaults of a [PSAPConfig].
const (
	DefaultMaxCalls    = 100
	DefaultMaxDuration = 2 * time.Minute
)

// PSAPConfig says how a test PSAP behaves. The zero value is a well-behaved pull
// PSAP that takes NG-eCalls too, from loopback only.
type PSAPConfig struct {
	Mode      Mode
	Misbehave Misbehaviour
	// RequestMSD asks each vehicle for a second MSD: by INFO if the first was in
	// the INVITE, and otherwise with the modem.
	RequestMSD bool
	// PlainDownlink sends the modem's feedback without the raised preamble that
	// keeps an echo canceller open.
	PlainDownlink bool
	// Tables replaces the modem's built-in tables.
	Tables *modem.Tables

	// Sources lists the networks that may call. If it is empty, only loopback may.
	Sources []netip.Prefix
	// User and Password answer digest challenges to the PSAP's own requests. With
	// Challenge, each caller must know them too.
	User, Password string
	Challenge      bool
	// MaxCalls is how many calls may be up at once. More get 503. Zero means
	// [DefaultMaxCalls].
	MaxCalls int
	// MaxDuration is how long a call may last before the PSAP ends it. Zero
	// means [DefaultMaxDuration].
	MaxDuration time.Duration

	// OnCall is told of each call as it ends, of one at a time. A caller's BYE is
	// confirmed only after it has returned.
	OnCall func(PSAPCall)
}

// Validate reports the first thing that is wrong with the configuration.
func (c PSAPConfig) Validate() error {
	misbehaviours := []Misbehaviour{"", NoAcknowledgement, NegativeAcknowledgement, BusyWithAcknowledgement, Silence, NeverAnswer}
	switch {
	case !slices.Contains([]Mode{"", Pull, Push, VoiceOnly}, c.Mode):
		return fmt.Errorf("unknown mode %q: use pull, push or voice", c.Mode)
	case !slices.Contains(misbehaviours, c.Misbehave):
		return fmt.Errorf("unknown misbehaviour %q: use no-ack, negative-ack, busy-with-ack, silence or no-answer", c.Misbehave)
	case c.Challenge && c.User == "" || strings.ContainsFunc(c.User, unicode.IsControl):
		return errors.New("digest authentication needs a user name, with no control characters")
	case c.MaxCalls < 0 || c.MaxDuration < 0:
		return errors.New("the limits on calls and their duration cannot be negative")
	}
	return nil
}

// PSAP is a test answering point. It takes SIP and SIP-I calls and OPTIONS, over
// UDP and TCP.
type PSAP struct {
	config    PSAPConfig
	server    *ua.Server
	reporting sync.Mutex
}

// ListenPSAP starts a test PSAP on a host and port. Port 0 picks a free one.
func ListenPSAP(addr string, config PSAPConfig) (*PSAP, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.MaxDuration = cmp.Or(config.MaxDuration, DefaultMaxDuration)
	var sources access.Networks
	for _, prefix := range config.Sources {
		sources = append(sources, access.Network{Prefix: prefix})
	}
	p := &PSAP{config: config}
	var challenger *digest.Challenger
	if config.Challenge {
		challenger = digest.NewChallenger(*credentials(config.User, config.Password))
	}
	var err error
	p.server, err = ua.Listen(addr, ua.ServerConfig{
		Sources: sources, MaxCalls: cmp.Or(config.MaxCalls, DefaultMaxCalls), InfoPackage: ngecall.InfoPackage, Handle: p.handle,
		Credentials: credentials(config.User, config.Password), Challenger: challenger,
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// Addr gives the address that the PSAP listens on.
func (p *PSAP) Addr() netip.AddrPort { return p.server.Addr() }

// Shutdown hangs up on all callers, waiting for that as long as ctx allows.
func (p *PSAP) Shutdown(ctx context.Context) error { return p.server.Shutdown(ctx) }

func (p *PSAP) handle(in *ua.UAS) {
	report := take(in, p.config)
	if p.config.OnCall != nil {
		p.reporting.Lock()
		defer p.reporting.Unlock()
		p.config.OnCall(report)
	}
}
