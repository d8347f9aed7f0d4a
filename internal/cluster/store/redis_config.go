package store

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// RedisConfig says how to reach Redis.
type RedisConfig struct {
	// URL is redis://HOST[:PORT][/DB], redis+sentinel://HOST,HOST/MASTER[/DB] or
	// redis+cluster://HOST,HOST. Write rediss for TLS. USER:PASSWORD@ may precede the
	// hosts.
	URL string `yaml:"url"`
	// Username replaces the user of the URL.
	Username string `yaml:"username"`
	// Password replaces the password of the URL, and needs no percent-encoding.
	Password string `yaml:"password"`
	// SentinelUsername is the user for the Sentinels themselves.
	SentinelUsername string `yaml:"sentinel_username"`
	// SentinelPassword is that user's password.
	SentinelPassword string `yaml:"sentinel_password"`
	// Prefix keeps the keys of several clusters apart in one Redis. Default: ecallctl.
	Prefix string `yaml:"prefix"`
	// TLS is for a rediss URL.
	TLS access.TLSFiles `yaml:"tls"`
}

const (
	// dialTimeout covers asking a Sentinel and the TLS handshakes, on a busy node.
	dialTimeout = 3 * time.Second
	// ioTimeout is for a caller with no deadline, and must let a large plan through.
	ioTimeout = 10 * time.Second
)

// NewRedis gives a store that connects on first use, and again whenever it must.
func NewRedis(config RedisConfig) (*Redis, error) {
	credentials, err := config.TLS.Load()
	if err != nil {
		return nil, err
	}
	options, err := config.options(credentials)
	if err != nil {
		return nil, err
	}
	silenceLibrary()
	return &Redis{
		client: newClient(options), credentials: credentials,
		prefix: fmt.Sprintf("%s:v%d:", cmp.Or(config.Prefix, "ecallctl"), FormatVersion),
	}, nil
}

func newClient(options *redis.UniversalOptions) redis.UniversalClient {
	switch {
	case options.MasterName != "":
		return newSentinelClient(options)
	case options.IsClusterMode:
		cluster := options.Cluster()
		// A dead shard sends no MOVED, so by default its successor is found after a minute.
		cluster.ClusterStateReloadInterval = 2 * time.Second
		return redis.NewClusterClient(cluster)
	}
	return redis.NewClient(options.Simple())
}

// Validate reports a mistake in the configuration, without connecting.
func (c RedisConfig) Validate() error {
	credentials, err := c.TLS.Load()
	if err == nil {
		_, err = c.options(credentials)
	}
	return err
}

// silenceLibrary stops go-redis from printing each failed dial to standard
// error. Our callers get the same errors, and log them once.
var silenceLibrary = sync.OnceFunc(logging.Disable)

// errURL does not repeat the URL, which may hold a password.
var errURL = errors.New("write the Redis URL like redis://HOST:6379/0, redis+sentinel://HOST:26379,HOST:26379/MASTER " +
	"or redis+cluster://HOST:6379,HOST:6379, with rediss for TLS; give a password with signs such as / ? # in ECALLCTL_REDIS_PASSWORD")

func (c RedisConfig) options(credentials *access.Credentials) (*redis.UniversalOptions, error) {
	address, hosts, err := splitHosts(c.URL)
	if err != nil {
		return nil, errURL
	}
	password, _ := address.User.Password()
	options := &redis.UniversalOptions{
		Username:         cmp.Or(c.Username, address.User.Username()),
		Password:         cmp.Or(c.Password, password),
		SentinelUsername: c.SentinelUsername,
		SentinelPassword: c.SentinelPassword,

		// Every user of a store tries again by itself, and a repeated Take or Swap
		// would report a loss where it had won. The Cluster client repeats a command
		// all the same, as a redirection; that costs a late probe or a tap's flag.
		MaxRetries:            -1,
		DialerRetries:         1,
		DialTimeout:           dialTimeout,
		ReadTimeout:           ioTimeout,
		WriteTimeout:          ioTimeout,
		ContextTimeoutEnabled: true,
		// By default a Cluster node that failed once is shunned for 15 s.
		FailingTimeoutSeconds: 1,
		// These would need more commands in an ACL, and serve nothing here.
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	scheme, topology, _ := strings.Cut(address.Scheme, "+")
	database, port := strings.Trim(address.Path, "/"), "6379"
	switch topology {
	case "sentinel":
		options.MasterName, database, _ = strings.Cut(database, "/")
		port = "26379"
	case "cluster":
		options.IsClusterMode = true
	}
	if options.DB, err = strconv.Atoi(cmp.Or(database, "0")); err != nil || options.DB < 0 {
		return nil, errURL
	}
	single := topology == "" && len(hosts) == 1
	if !single && options.MasterName == "" && !options.IsClusterMode || options.IsClusterMode && options.DB != 0 {
		return nil, errURL
	}
	for _, host := range hosts {
		addr, err := withPort(host, port)
		if err != nil {
			return nil, err
		}
		options.Addrs = append(options.Addrs, addr)
	}
	options.TLSConfig, err = c.tlsFor(scheme, credentials)
	return options, err
}

func withPort(host, defaultPort string) (string, error) {
	parts, err := url.Parse("//" + strings.TrimSpace(host))
	if err != nil || parts.Hostname() == "" {
		return "", errURL
	}
	port := cmp.Or(parts.Port(), defaultPort)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", errURL
	}
	return net.JoinHostPort(parts.Hostname(), port), nil
}

func (c RedisConfig) tlsFor(scheme string, credentials *access.Credentials) (*tls.Config, error) {
	switch {
	case scheme == "rediss":
		return credentials.Client(), nil
	case scheme != "redis":
		return nil, errURL
	case c.TLS != access.TLSFiles{}:
		return nil, errors.New("redis.tls is set, but the URL asks for no TLS: start it with rediss")
	}
	return nil, nil
}

// splitHosts takes the list of hosts out of a URL, since net/url reads only one.
func splitHosts(text string) (*url.URL, []string, error) {
	scheme, rest, found := strings.Cut(text, "://")
	userEnd := strings.LastIndex(rest, "@") + 1
	hosts, path, _ := strings.Cut(rest[userEnd:], "/")
	if !found || strings.ContainsAny(rest, "?#") || strings.Contains(rest[:userEnd], "/") {
		return nil, nil, errURL
	}
	address, err := url.Parse(scheme + "://" + rest[:userEnd] + "host/" + path)
	return address, strings.Split(hosts, ","), err
}
