package store

import (
	"cmp"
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
	options   *redis.UniversalOptions
}

func newSentinelClient(options *redis.UniversalOptions) *sentinelClient {
	c := &sentinelClient{name: options.MasterName, options: options}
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

// findMaster takes the first answer that holds true.
func (c *sentinelClient) findMaster(ctx context.Context) (string, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		addr string
		err  error
	}
	answers := make(chan answer, len(c.sentinels))
	for _, sentinel := range c.sentinels {
		go func() {
			addr, err := c.ask(ctx, sentinel)
			answers <- answer{addr, err}
		}()
	}
	var failures []error
	for range c.sentinels {
		next := <-answers
		if next.err == nil {
			return next.addr, nil
		}
		failures = append(failures, next.err)
	}
	return "", fmt.Errorf("no Sentinel tells where the master %q is: %w", c.name, errors.Join(failures...))
}

// ask has a Sentinel name the master, and that server confirm it: a Sentinel that
// missed a failover names a replica (Sentinel client specification, step 3).
func (c *sentinelClient) ask(ctx context.Context, sentinel *redis.SentinelClient) (addr string, err error) {
	hostAndPort, err := sentinel.GetMasterAddrByName(ctx, c.name).Result()
	if err != nil && !errors.Is(err, redis.Nil) { // Our callers would take Nil for a missing key.
		return "", err
	}
	if len(hostAndPort) != 2 {
		return "", errors.New("it watches no master of that name")
	}
	named := c.options.Simple()
	addr = net.JoinHostPort(hostAndPort[0], hostAndPort[1])
	named.Addr = addr
	server := redis.NewClient(named)
	defer server.Close()
	switch role, err := roleOf(ctx, server); {
	case err != nil:
		return "", fmt.Errorf("one names %s: %w", addr, err)
	case role != "master":
		return "", fmt.Errorf("one names %s, whose role is %s", addr, role)
	}
	return addr, nil
}

// roleOf falls back on HELLO, since an ACL with -@dangerous forbids ROLE.
func roleOf(ctx context.Context, server *redis.Client) (string, error) {
	reply, err := server.Do(ctx, "role").Slice()
	if _, refused := errors.AsType[redis.Error](err); refused {
		hello := redis.NewMapStringInterfaceCmd(ctx, "hello")
		err := server.Process(ctx, hello)
		return fmt.Sprint(hello.Val()["role"]), err
	}
	if len(reply) == 0 {
		return "", cmp.Or(err, errors.New("its answer to ROLE is empty"))
	}
	return fmt.Sprint(reply[0]), nil
}

func (c *sentinelClient) Close() error {
	err := c.Client.Close()
	for _, sentinel := range c.sentinels {
		err = errors.Join(err, sentinel.Close())
	}
	return err
}
