package store

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/redis/go-redis/v9"
)

// masterLease is how long a connection is trusted to lead to the master. One
// that is dead or demoted ends sooner; this is for one that nobody can tell.
const masterLease = 10 * time.Second

// sentinelClient asks all Sentinels for the master whenever it connects.
//
// The library's own failover client keeps to one Sentinel, also after that has
// timed out, and then waits for all under a lock. When a host with the master
// and that Sentinel loses power, it finds the new master only by chance.
type sentinelClient struct {
	*redis.Client
	name      string
	sentinels []*redis.SentinelClient
}

func newSentinelClient(options *redis.UniversalOptions) *sentinelClient {
	c := &sentinelClient{name: options.MasterName}
	for _, addr := range options.Addrs {
		sentinel := options.Simple()
		sentinel.Addr, sentinel.DB = addr, 0
		sentinel.Username, sentinel.Password = options.SentinelUsername, options.SentinelPassword
		c.sentinels = append(c.sentinels, redis.NewSentinelClient(sentinel))
	}
	master := options.Simple()
	dial := redis.NewDialer(options.Simple())
	master.ConnMaxLifetime = masterLease
	master.Dialer = func(ctx context.Context, network, _ string) (net.Conn, error) {
		addr, err := c.findMaster(ctx)
		if err != nil {
			return nil, err
		}
		return dial(ctx, network, addr)
	}
	c.Client = redis.NewClient(master)
	return c
}

// findMaster takes the first answer.
func (c *sentinelClient) findMaster(ctx context.Context) (string, error) {
	answers := make(chan *redis.StringSliceCmd, len(c.sentinels))
	for _, sentinel := range c.sentinels {
		go func() { answers <- sentinel.GetMasterAddrByName(ctx, c.name) }()
	}
	var failures error
	for range c.sentinels {
		hostAndPort, err := (<-answers).Result()
		if len(hostAndPort) == 2 {
			return net.JoinHostPort(hostAndPort[0], hostAndPort[1]), nil
		}
		if err == nil || errors.Is(err, redis.Nil) { // Our callers would take Nil for a missing key.
			err = errors.New("it watches no master of that name")
		}
		failures = errors.Join(failures, err)
	}
	return "", fmt.Errorf("no Sentinel tells where the master %q is: %w", c.name, failures)
}

func (c *sentinelClient) Close() error {
	err := c.Client.Close()
	for _, sentinel := range c.sentinels {
		err = errors.Join(err, sentinel.Close())
	}
	return err
}
