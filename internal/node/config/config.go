// Package config is the service's configuration: one YAML file, with the
// environment over it and flags over that.
package config

import (
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/cluster/totals"
	"github.com/ecallctl/ecallctl/internal/engine/decisionlog"
	"github.com/ecallctl/ecallctl/internal/format/yamlfile"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
	"github.com/ecallctl/ecallctl/internal/frontend/mncc"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/internal/frontend/redirect"
	"github.com/ecallctl/ecallctl/internal/frontend/tap"
)

// FormatVersion is the version of the file that this release reads.
const FormatVersion = 1

// Config is the whole configuration. Zero values mean the defaults.
type Config struct {
	// Version is the format of this file. Default: 1.
	Version int `yaml:"version"`
	// Node is this node's name, which must differ from the other nodes'. Default: the host
	// name and HTTP port.
	Node string `yaml:"node"`
	// Plan is the plan's folder, which is watched for changes. Default: the published
	// plan, or else the example.
	Plan string `yaml:"plan"`
	// RequireApproval keeps each published plan pending until a second planner approves
	// it, and refuses changes of the plan's folder. Set it on every node. Default: false.
	RequireApproval bool `yaml:"require_approval"`
	// Data is the folder for state and the decision log. Without it nothing outlives the
	// process.
	Data string `yaml:"data"`
	// Log says what the node prints on standard error. Lines about a call carry call_id.
	Log Log `yaml:"log"`
	// PolicyDeadline is how long a call waits for the policy before it takes the fallback.
	// Default: 50ms.
	PolicyDeadline time.Duration `yaml:"policy_deadline"`
	// ShedAbove is the number of calls a second above which scheduled probes pause and the
	// console gets 503. They also do while the proxy is behind with its messages. Default:
	// 500.
	ShedAbove int `yaml:"shed_above"`
	// ShutdownTimeout is how long SIGTERM waits for ringing calls. Meanwhile /readyz gives
	// 503. Default: 10s.
	ShutdownTimeout time.Duration `yaml:"shutdown_timeout"`

	// SIP holds what the proxy and the redirect server have in common.
	SIP SIP `yaml:"sip"`
	// Proxy sets up the SIP proxy, for an MSC's emergency trunk.
	Proxy Proxy `yaml:"proxy"`
	// Redirect sets up the redirect server, for an E-CSCF.
	Redirect Redirect `yaml:"redirect"`
	// HTTP sets up the listener for the API, the console and the metrics.
	HTTP HTTP `yaml:"http"`

	// Redis lets several nodes share their plan, health and history.
	Redis store.RedisConfig `yaml:"redis"`
	// DecisionLog sets how much of decisions.jsonl is kept, and what is masked.
	DecisionLog decisionlog.Config `yaml:"decision_log"`
	// RecentCalls bounds the calls that the console and the API show.
	RecentCalls history.Config `yaml:"recent_calls"`
	// Reports sets how long the hourly totals are kept.
	Reports totals.Config `yaml:"reports"`
	// Callers sets up the welfare list, and the alarm about a caller who keeps calling.
	Callers callers.Config `yaml:"callers"`
	// Health sets when a PSAP counts as down.
	Health health.Config `yaml:"health"`
	// Probes schedules test calls.
	Probes Probes `yaml:"probes"`
	// Tap reads eCall flags and cells from a mirror of the MSC's radio side.
	Tap tap.Config `yaml:"tap"`
	// Gateways lists the media gateways that are asked to switch a canceller off.
	Gateways gateway.Config `yaml:"gateways"`
	// MNCC sets up the relay that routes OsmoMSC's emergency calls.
	MNCC mncc.Config `yaml:"mncc"`

	sources *Sources
}

// Log says what the service prints.
type Log struct {
	// Level is debug, info, warn or error. Default: info.
	Level Level `yaml:"level"`
	// Format is text or json. Default: text.
	Format string `yaml:"format"`
}

// Level is the lowest level that is logged.
type Level slog.Level

// Level implements [slog.Leveler].
func (l Level) Level() slog.Level { return slog.Level(l) }

// UnmarshalText reads a level's name in any letter case.
func (l *Level) UnmarshalText(text []byte) error {
	if (*slog.Level)(l).UnmarshalText(text) != nil {
		return fmt.Errorf("%.60q is no log level; write debug, info, warn or error", text)
	}
	return nil
}

// SIP holds what the proxy and the redirect server have in common.
type SIP struct {
	// Allow lists the networks that may send calls. A listener beyond loopback is refused
	// without it. Default: loopback.
	Allow access.Networks `yaml:"allow"`
	// Trunks names the networks that calls come from, as in {msc-north: [192.0.2.0/28]}. A
	// policy reads the name as input.trunk. It does not admit a network: allow does.
	Trunks access.Trunks `yaml:"trunks"`
	// TLS is for listen_tls and for connections to PSAPs.
	TLS access.TLSFiles `yaml:"tls"`
	// RefuseUnrecognised answers 404 to an INVITE that shows no sign of an emergency,
	// instead of routing it as one.
	RefuseUnrecognised bool `yaml:"refuse_unrecognised"`
}

// Listener holds a SIP listener's addresses.
type Listener struct {
	// Listen is the address for UDP and TCP.
	Listen string `yaml:"listen"`
	// ListenTLS is a further address, for TLS with the certificate of sip.tls.
	ListenTLS string `yaml:"listen_tls"`
}

// Proxy is the proxy's section.
type Proxy struct {
	Listener     `yaml:",inline"`
	proxy.Config `yaml:",inline"`
	// Secret signs the proxy's route tokens, and has 16 characters or more. Nodes that
	// take over each other's address need the same one. Default: one kept in the data
	// folder.
	Secret string `yaml:"secret"`
}

// Redirect is the redirect server's section.
type Redirect struct {
	Listener        `yaml:",inline"`
	redirect.Config `yaml:",inline"`
}

// HTTP is the section of the API and the console.
type HTTP struct {
	// Listen is the address. Beyond loopback it needs Tokens or Allow. Default:
	// 127.0.0.1:8080.
	Listen string `yaml:"listen"`
	// TLS, if set, makes the listener HTTPS.
	TLS access.TLSFiles `yaml:"tls"`
	// Tokens lists who may make changes. Once there are any, reading needs one too.
	Tokens access.Tokens `yaml:"tokens"`
	// Allow, if set, lists the only networks that are answered.
	Allow access.Networks `yaml:"allow"`
	// Hosts lists the host names under which the node is reached without a token, as the
	// console's pages are. Other names are refused, against DNS rebinding. Addresses and
	// localhost always serve.
	Hosts []string `yaml:"hosts"`
}

// Probes is the probes' section.
type Probes struct {
	probes.Config `yaml:",inline"`
	// Via is the probes' first hop, as HOST:PORT. Name your E-CSCF to prove it too.
	// Default: our proxy, or else our redirect server.
	Via string `yaml:"via"`
	// MediaIP is the probes' address for audio. Set it if the first hop is on loopback and
	// the PSAPs are not. Default: the address that faces Via.
	MediaIP netip.Addr `yaml:"media_ip"`
	// Tables is a file of modem tables. Default: the stand-in tables.
	Tables string `yaml:"tables"`
}

// Read reads a file. The paths in it start at the file's own folder.
func Read(path string) (Config, error) {
	var c Config
	data, err := readBounded(path, yamlfile.MaxSize)
	if err != nil {
		return c, fmt.Errorf("the configuration: %w", err)
	}
	if err := yamlfile.Decode(path, data, &c); err != nil {
		return c, err
	}
	for _, name := range c.paths() {
		if *name != "" && !filepath.IsAbs(*name) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	return c, nil
}

// readBounded reads one byte past the limit, which is enough to be refused.
func readBounded(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit+1))
}

func (c *Config) paths() []*string {
	paths := []*string{&c.Plan, &c.Data, &c.Probes.Tables, &c.MNCC.MSC, &c.MNCC.Listen}
	paths = append(paths, c.Probes.Paths()...)
	if c.Tap.Stream != "-" {
		paths = append(paths, &c.Tap.Stream)
	}
	for _, files := range []*access.TLSFiles{&c.SIP.TLS, &c.HTTP.TLS, &c.Redis.TLS} {
		paths = append(paths, &files.Cert, &files.Key, &files.CA)
	}
	return paths
}
