package node

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

// reloadable is what a running node can read again: who may use its API, and its
// certificates.
type reloadable struct {
	// handler is the API as the present tokens guard it.
	handler atomic.Pointer[http.Handler]
	failed  atomic.Bool

	// mu lets one reload run at a time.
	mu sync.Mutex
	// started is the configuration as it was given at the start.
	started      config.Config
	guard        guard
	certificates []*certificate
}

// guard says who may use the API.
type guard struct {
	tokens, localTokens access.Tokens
	allow               access.Networks
	hosts               []string
}

// certificate is the TLS files of one section of the configuration.
type certificate struct {
	*access.Credentials
	key     string
	filesIn func(config.Config) access.TLSFiles
	// connects tells that the node opens connections with it.
	connects bool
	// fault is the last error that was logged.
	fault string
}

// renewInterval is how often the certificates' files are read, so that one that
// was renewed in place needs no reload.
const renewInterval = 10 * time.Second

// keepRenewed has a section's certificate renewed from now on.
func (s *Service) keepRenewed(c *certificate) {
	s.reloadable.certificates = append(s.reloadable.certificates, c)
	if _, has := c.Expiry(); has {
		s.metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "ecallctl_certificate_expiry_timestamp_seconds", Help: "When the certificate in use ends.",
			ConstLabels: prometheus.Labels{"key": c.key},
		}, func() float64 {
			at, _ := c.Expiry()
			return float64(at.Unix())
		}))
	}
}

func (s *Service) loadSIPCertificate() (err error) {
	if s.sipTLS, err = s.config.SIP.TLS.Load(); err != nil {
		return fmt.Errorf("sip.tls: %w", err)
	}
	s.clientTLS = s.sipTLS.Client()
	s.keepRenewed(&certificate{Credentials: s.sipTLS, key: "sip.tls", connects: true, filesIn: func(c config.Config) access.TLSFiles { return c.SIP.TLS }})
	return nil
}

func (s *Service) startRenewing() {
	s.metrics.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "ecallctl_config_last_reload_successful", Help: "0 if the last reload of tokens and certificates was refused.",
	}, func() float64 { return gaugeOf(!s.reloadable.failed.Load()) }))
	s.every(renewInterval, func(context.Context) { s.renewCertificates() })
}

func (s *Service) renewCertificates() {
	s.reloadable.mu.Lock()
	defer s.reloadable.mu.Unlock()
	for _, c := range s.reloadable.certificates {
		changed, err := c.Renew(c.Files())
		fault := ""
		if err != nil {
			fault = err.Error()
		}
		if fault != "" && fault != c.fault {
			s.log.Error("a certificate is refused; the one in use stays", "key", c.key, "error", err)
		}
		c.fault = fault
		if changed {
			s.changes.Add(history.Change{By: s.config.Node, Action: history.Reload, Subject: c.key})
		}
	}
}

// Reload does what SIGHUP asks for: [Service.ReloadSettings], with its outcome in
// the log and the audit trail.
func (s *Service) Reload() {
	reloaded, err := s.ReloadSettings()
	change := history.Change{By: s.config.Node, From: "SIGHUP", Action: history.Reload, Subject: strings.Join(reloaded.Changed, ", ")}
	if err != nil {
		change.Refused = fmt.Sprintf("%.500s", err)
		s.log.Error("the reload is refused; what was in use stays", "error", err)
	}
	if err != nil || len(reloaded.Changed) > 0 {
		s.changes.Add(change)
	}
	if len(reloaded.NeedRestart) > 0 {
		s.log.Warn("some changes of the configuration need a restart", "keys", strings.Join(reloaded.NeedRestart, ", "))
	}
}

// ReloadSettings reads the tokens and certificates again, and has the plan's folder
// looked at. What cannot be read stays as it was.
func (s *Service) ReloadSettings() (api.Reloaded, error) {
	s.reloadPlan()
	r := &s.reloadable
	r.mu.Lock()
	defer r.mu.Unlock()
	reloaded := api.Reloaded{Node: s.config.Node}
	next, err := r.started.Reread()
	if err == nil {
		reloaded.NeedRestart = r.started.NeedRestart(next)
		reloaded.Changed = s.reloadGuard(next.HTTP)
		err = r.reloadCertificates(next, &reloaded)
	}
	r.failed.Store(err != nil)
	return reloaded, err
}

func (s *Service) reloadGuard(section config.HTTP) (changed []string) {
	r := &s.reloadable
	if r.handler.Load() == nil {
		return nil
	}
	next := guard{section.Tokens, r.guard.localTokens, section.Allow, section.Hosts}
	if secret := s.keptSecret(TokenFile, access.NewSecret()); secret != "" {
		next.localTokens = adminTokens(secret)
	}
	note := func(key string, same bool) {
		if !same {
			changed = append(changed, key)
		}
	}
	note("http.tokens", reflect.DeepEqual(next.tokens, r.guard.tokens))
	note("http.allow", reflect.DeepEqual(next.allow, r.guard.allow))
	note("http.hosts", reflect.DeepEqual(next.hosts, r.guard.hosts))
	note(TokenFile, reflect.DeepEqual(next.localTokens, r.guard.localTokens))
	if changed != nil {
		s.guardAPI(next)
	}
	return changed
}

func (r *reloadable) reloadCertificates(next config.Config, reloaded *api.Reloaded) error {
	var faults []error
	for _, c := range r.certificates {
		changed, err := c.Renew(c.filesIn(next))
		if err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", c.key, err))
		}
		if changed {
			reloaded.Changed = append(reloaded.Changed, c.key)
		}
		if c.connects && c.ClientsAreBehind() {
			reloaded.NeedRestart = append(reloaded.NeedRestart, c.key+".ca for outgoing connections")
		}
	}
	return errors.Join(faults...)
}
