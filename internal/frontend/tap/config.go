package tap

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// The defaults of a [Config].
const (
	defaultWait       = 50 * time.Millisecond
	defaultSetupTTL   = 30 * time.Second
	defaultSessionTTL = 2 * time.Minute
	defaultECallTTL   = 2 * time.Hour
)

// maxWait keeps a mistyped unit from stalling emergency calls.
const maxWait = time.Second

// Config is the tap's section of the configuration. Zero means the default.
type Config struct {
	// Interface is an Ethernet or loopback interface to listen on. It needs CAP_NET_RAW.
	Interface string `yaml:"interface"`
	// Stream is read instead: a FIFO, a pcap or pcapng file, or "-" for standard input. A
	// file is read once, as if it were happening now.
	Stream string `yaml:"stream"`
	// Remote uses what another node taps, through Redis.
	Remote bool `yaml:"remote"`
	// Wait is the longest that a call is held for the tap, up to 1s. Default: 50ms.
	Wait time.Duration `yaml:"wait"`
	// SetupTTL is how long an EMERGENCY SETUP waits for its call. Default: 30s.
	SetupTTL time.Duration `yaml:"setup_ttl"`
	// SessionTTL is how long an emergency session waits for its INVITE. Default: 2m.
	SessionTTL time.Duration `yaml:"session_ttl"`
	// ECallTTL is how long an NG-eCall is remembered, in case it moves by SRVCC. Default:
	// 2h.
	ECallTTL time.Duration `yaml:"ecall_ttl"`
}

// Enabled reports whether there is a tap to consult.
func (c Config) Enabled() bool { return c.Interface != "" || c.Stream != "" || c.Remote }

// Validate finds the mistakes that need no look at the machine.
func (c Config) Validate() error {
	switch {
	case c.Interface != "" && c.Stream != "":
		return errors.New("give interface or stream, not both; dumpcap can merge several interfaces into one stream")
	case c.Wait < 0 || c.Wait > maxWait:
		return fmt.Errorf("wait is %s; a caller is held that long, so give 1ms to %s", c.Wait, maxWait)
	case min(c.SetupTTL, c.SessionTTL, c.ECallTTL) < 0:
		return errors.New("setup_ttl, session_ttl and ecall_ttl cannot be negative; give a time such as 30s")
	}
	return nil
}

func (c Config) withDefaults() Config {
	c.Wait = cmp.Or(c.Wait, defaultWait)
	c.SetupTTL = cmp.Or(c.SetupTTL, defaultSetupTTL)
	c.SessionTTL = cmp.Or(c.SessionTTL, defaultSessionTTL)
	c.ECallTTL = cmp.Or(c.ECallTTL, defaultECallTTL)
	return c
}
