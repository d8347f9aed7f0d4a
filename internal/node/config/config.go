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
	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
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
	Version int `yaml:"version"`
	// Node must differ between nodes. The default is the host's name and HTTP port.
	Node string `yaml:"node"`
	Plan string `yaml:"plan"`
	Data string `yaml:"data"`
	Log  Log    `yaml:"log"`
	// PolicyDeadline is how long a call waits for the policy.
	PolicyDeadline time.Duration `yaml:"policy_deadline"`
	// ShedAbove is the rate of calls a second above which other work gives way.
	ShedAbove       int           `yaml:"shed_above"`
	ShutdownTimeout time.Duration `yaml:"shutdown_timeout"`

	SIP      SIP      `yaml:"sip"`
	Proxy    Proxy    `yaml:"proxy"`
	Redirect Redirect `yaml:"redirect"`
	HTTP     HTTP     `yaml:"http"`

	Redis       store.RedisConfig  `yaml:"redis"`
	DecisionLog decisionlog.Config `yaml:"decision_log"`
	RecentCalls history.Config     `yaml:"recent_calls"`
	Health      health.Config      `yaml:"health"`
	Probes      Probes             `yaml:"probes"`
	Tap         tap.Config         `yaml:"tap"`
	Gateways    gateway.Config     `yaml:"gateways"`
	MNCC        mncc.Config        `yaml:"mncc"`
}

// Log says what the service prints.
type Log struct {
	Level Level `yaml:"level"`
	// Format is "text" or "json".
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
	// Allow lists who may send calls; by default loopback only.
	Allow access.Networks `yaml:"allow"`
	TLS   access.TLSFiles `yaml:"tls"`
	// RefuseUnrecognised answers 404 to an INVITE that shows no sign of an emergency.
	RefuseUnrecognised bool `yaml:"refuse_unrecognised"`
}

// Listener holds a SIP listener's addresses.
type Listener struct {
	Listen    string `yaml:"listen"`
	ListenTLS string `yaml:"listen_tls"`
}

// Proxy is the proxy's section.
type Proxy struct {
	Listener     `yaml:",inline"`
	proxy.Config `yaml:",inline"`
	// Secret signs routes. Nodes that stand in for each other need the same one.
	Secret string `yaml:"secret"`
}

// Redirect is the redirect server's section.
type Redirect struct {
	Listener        `yaml:",inline"`
	redirect.Config `yaml:",inline"`
}

// HTTP is the section of the API and the console.
type HTTP struct {
	Listen string `yaml:"listen"`
	// TLS, if set, makes the listener HTTPS.
	TLS access.TLSFiles `yaml:"tls"`
	// Tokens, once there are any, are needed for reading too.
	Tokens access.Tokens `yaml:"tokens"`
	// Allow, if set, limits the sources of all requests.
	Allow access.Networks `yaml:"allow"`
	// Hosts are the names under which the node is reached without a token, as the
	// console's pages are. Addresses and localhost always serve.
	Hosts []string `yaml:"hosts"`
}

// Probes is the probes' section.
type Probes struct {
	probes.Config `yaml:",inline"`
	// Via is the probes' first hop; by default our proxy, or else our redirect server.
	Via string `yaml:"via"`
	// MediaIP is the probes' address for audio; by default the one that faces Via.
	MediaIP netip.Addr `yaml:"media_ip"`
	// Tables is a file of modem tables.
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
	if c.Tap.Stream != "-" {
		paths = append(paths, &c.Tap.Stream)
	}
	for _, files := range []*access.TLSFiles{&c.SIP.TLS, &c.HTTP.TLS, &c.Redis.TLS} {
		paths = append(paths, &files.Cert, &files.Key, &files.CA)
	}
	return paths
}
