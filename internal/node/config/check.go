package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
)

// The addresses of a node that is given none.
const (
	DefaultProxy    = "127.0.0.1:5060"
	DefaultRedirect = "127.0.0.1:5070"
	DefaultHTTP     = "127.0.0.1:8080"
)

// Settle completes the addresses, and lists every setting that cannot be used.
func (c *Config) Settle() error {
	if c.Proxy.Listener == (Listener{}) && c.Redirect.Listener == (Listener{}) && c.HTTP.Listen == "" {
		c.Proxy.Listen, c.Redirect.Listen = DefaultProxy, DefaultRedirect
	}
	var faults []error
	check := func(key string, err error) {
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", key, err))
		}
	}
	if c.Version > FormatVersion {
		check("version", fmt.Errorf("this release reads version %d: upgrade ecallctl", FormatVersion))
	}
	if c.Log.Format != "" && c.Log.Format != "text" && c.Log.Format != "json" {
		check("log.format", errors.New("write text or json"))
	}
	c.settleSIP("proxy", &c.Proxy.Listener, check)
	c.settleSIP("redirect", &c.Redirect.Listener, check)
	c.settleHTTP(check)
	check("proxy", c.Proxy.Validate())
	check("redirect", c.Redirect.Validate())
	check("decision_log", c.DecisionLog.Validate())
	check("tap", c.Tap.Validate())
	check("gateways", c.Gateways.Validate())
	check("mncc", c.MNCC.Validate())
	if c.MNCC.Enabled() {
		_, err := c.Gateways.RelayFor(c.MNCC.Gateway)
		check("mncc.gateway", err)
	}
	check("probes", c.checkProbes())
	_, err := ReadModemTables(c.Probes.Tables)
	check("probes.tables", err)
	faults = append(faults, c.Probes.Load(ReadModemTables))
	_, err = c.SIP.TLS.Client()
	check("sip.tls", err)
	if c.Redis.URL != "" {
		check("redis", c.Redis.Validate())
	}
	if n := len(c.Proxy.Secret); n > 0 && n < shortestSecret {
		check("proxy.secret", fmt.Errorf("it could be guessed: use %d random characters or more", shortestSecret))
	}
	c.checkAmounts(check)
	return errors.Join(faults...)
}

const shortestSecret = 16

func (c *Config) settleSIP(section string, listener *Listener, check func(string, error)) {
	settle := func(key string, addr *string) {
		err := settleAddr(addr)
		if err == nil && *addr != "" && !access.IsLoopback(*addr) && len(c.SIP.Allow) == 0 {
			err = fmt.Errorf("%s is beyond loopback: list the networks that may send calls in sip.allow, in the file given with --config", *addr)
		}
		check(section+key, err)
	}
	settle(".listen", &listener.Listen)
	settle(".listen_tls", &listener.ListenTLS)
	if listener.ListenTLS == "" {
		return
	}
	if listener.Listen == "" {
		check(section+".listen_tls", errors.New("give listen too, which may be on loopback"))
	}
	if c.SIP.TLS.Cert == "" {
		check(section+".listen_tls", errors.New("it needs cert and key in sip.tls"))
	}
}

func (c *Config) settleHTTP(check func(string, error)) {
	err := settleAddr(&c.HTTP.Listen)
	if err == nil && c.HTTP.Listen != "" && !access.IsLoopback(c.HTTP.Listen) && len(c.HTTP.Tokens)+len(c.HTTP.Allow) == 0 {
		err = fmt.Errorf("%s is beyond loopback: set http.tokens (see `ecallctl token`) or http.allow, in the file given with --config", c.HTTP.Listen)
	}
	check("http.listen", err)
	check("http.tokens", c.HTTP.Tokens.Validate())
	if c.HTTP.TLS != (access.TLSFiles{}) {
		_, err := c.HTTP.TLS.Server()
		check("http.tls", err)
	}
}

// settleAddr puts a bare port on loopback.
func settleAddr(addr *string) error {
	*addr = access.OnLoopback(*addr)
	_, port, _ := net.SplitHostPort(*addr)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && *addr != "" {
		return fmt.Errorf("%q is no address: write it like 192.0.2.1:5060 or [2001:db8::1]:5060, or give a port alone for loopback", *addr)
	}
	return nil
}

func (c *Config) checkProbes() error {
	if !c.Probes.UsesCommonVia() || c.Probes.Via != "" {
		return nil
	}
	own := cmp.Or(c.Proxy.Listen, c.Redirect.Listen)
	if own == "" {
		return errors.New("they need a way in: run the proxy or the redirect server, or set via")
	}
	host, _, _ := net.SplitHostPort(own)
	if source, err := netip.ParseAddr(cmp.Or(host, "0.0.0.0")); err == nil && !c.SIP.Allow.Permits(OwnAddr(source)) {
		return fmt.Errorf("they come from this node: add %s to sip.allow", OwnAddr(source))
	}
	return nil
}

// OwnAddr gives the address at which a node reaches a listener of its own.
func OwnAddr(bound netip.Addr) netip.Addr {
	if bound.IsUnspecified() {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return bound
}

// checkAmounts covers the numbers whose sections do not check themselves.
func (c *Config) checkAmounts(check func(string, error)) {
	count := func(key string, value int) {
		if value < 0 {
			check(key, errors.New("it cannot be negative: leave it out for the default"))
		}
	}
	span := func(key string, value, least time.Duration) {
		if value != 0 && value < least {
			check(key, fmt.Errorf("%s is too short: write %s or more, or leave it out", value, least))
		}
	}
	count("shed_above", c.ShedAbove)
	count("recent_calls.keep", c.RecentCalls.Keep)
	count("health.down_after", c.Health.DownAfter)
	count("health.up_after", c.Health.UpAfter)
	count("probes.concurrency", c.Probes.Concurrency)
	count("probes.keep_successes", c.Probes.KeepSuccesses)
	count("probes.keep_failures", c.Probes.KeepFailures)
	span("policy_deadline", c.PolicyDeadline, time.Millisecond)
	span("shutdown_timeout", c.ShutdownTimeout, time.Millisecond)
	span("recent_calls.retention", c.RecentCalls.Retention, time.Second)
	span("reports.retention", c.Reports.Retention, totals.ShortestRetention)
	span("callers.retention", c.Callers.Retention, time.Minute)
	if n := c.Callers.RepeatCalls; n != 0 && (n < 2 || n > 1000) {
		check("callers.repeat_calls", errors.New("write a number from 2 to 1000, or leave it out"))
	}
	span("health.ping_interval", c.Health.PingInterval, 100*time.Millisecond)
	span("health.ping_timeout", c.Health.PingTimeout, 100*time.Millisecond)
	span("health.retry_after", c.Health.RetryAfter, time.Second)
	span("probes.interval", c.Probes.Interval, time.Second)
	span("probes.jitter", c.Probes.Jitter, time.Millisecond)
	span("probes.timeout", c.Probes.Timeout, time.Second)
	span("probes.retention", c.Probes.Retention, time.Second)
}
