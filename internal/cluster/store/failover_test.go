package store

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// The users of docs/reference/storage.md.
const (
	documentedUser = "user ecallctl on >p@ss ~ecallctl:* +@read +@write +@transaction +@scripting +@connection " +
		"+cluster|slots +cluster|shards -@dangerous"
	documentedSentinelUser = "user watcher on >w4tch +@connection +sentinel|get-master-addr-by-name"
)

// security makes servers that demand a client's certificate.
type security struct{ cert, key string }

func newSecurity(t *testing.T) (s security) {
	s.cert, s.key = testkit.Certificate(t)
	return s
}

func (s security) config(url string) RedisConfig {
	return RedisConfig{URL: url, TLS: access.TLSFiles{Cert: s.cert, Key: s.key, CA: s.cert}}
}

// server has TLS at addr. Its plain port is for the test's own commands.
type server struct {
	*testkit.Redis
	port, addr string
}

func (s security) start(t *testing.T, user string, lines ...string) server {
	port := strconv.Itoa(testkit.FreePort(t))
	started := server{testkit.StartRedis(t, append(lines, user, "tls-port "+port, "tls-replication yes", "tls-cluster yes",
		"tls-cert-file "+s.cert, "tls-key-file "+s.key, "tls-ca-cert-file "+s.cert)...), port, "127.0.0.1:" + port}
	started.await(t, "PONG", "ping") // The TLS port opens after the plain one.
	return started
}

func (s server) await(t *testing.T, text string, command ...string) {
	t.Helper()
	testkit.Eventually(t, fmt.Sprintf("%v to show %q", command, text), func() bool { return strings.Contains(s.Do(t, command...), text) })
}

// awaitWrites waits until keys of every shard can be written, with the patience
// of a node's tasks.
func awaitWrites(t *testing.T, s Store) {
	t.Helper()
	for i := range 16 {
		testkit.Eventually(t, "the store to work again", func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			return s.Put(ctx, "sign of life "+strconv.Itoa(i), nil, 0) == nil
		})
	}
}

// A frozen process stands for a host that has lost power: it refuses nothing,
// and answers nothing.
func TestSentinelSurvivesLosingTheHostOfItsMasterAndSentinel(t *testing.T) {
	t.Parallel()
	secure := newSecurity(t)
	master := secure.start(t, documentedUser, "repl-diskless-sync-delay 0")
	replica := secure.start(t, documentedUser, "replicaof 127.0.0.1 "+master.port)
	replica.await(t, "master_link_status:up", "info", "replication")
	watch := func() server {
		return secure.start(t, documentedSentinelUser, "sentinel monitor ecall 127.0.0.1 "+master.port+" 1", "sentinel down-after-milliseconds ecall 60000")
	}
	lost, surviving := watch(), watch()

	config := secure.config("rediss+sentinel://ecallctl:p%40ss@" + testkit.FreeAddr(t) + "," + lost.addr + "," + surviving.addr + "/ecall")
	config.SentinelUsername, config.SentinelPassword = "watcher", "w4tch"
	s := connect(t, config)
	defer s.Close()
	surviving.Signal(syscall.SIGSTOP) // So that the store comes to rely on the other.
	awaitWrites(t, s)
	surviving.Signal(syscall.SIGCONT)
	contract(t, s)

	master.Signal(syscall.SIGSTOP)
	lost.Signal(syscall.SIGSTOP)
	// This is a failover's result. The election itself is Redis's business, and slow.
	replica.Do(t, "replicaof", "no", "one")
	surviving.Do(t, "sentinel", "remove", "ecall")
	surviving.Do(t, "sentinel", "monitor", "ecall", "127.0.0.1", replica.port, "1")
	awaitWrites(t, s)
}

func TestASentinelThatNamesAReplicaIsPassedOver(t *testing.T) {
	t.Parallel()
	const withRole = "user full on >p@ss ~* +@all"
	master := testkit.StartRedis(t, documentedUser, withRole)
	replica := testkit.StartRedis(t, documentedUser, withRole, "replicaof 127.0.0.1 "+strconv.Itoa(master.Port))
	// With a quorum that it cannot reach, a Sentinel keeps to what it was told.
	naming := func(r *testkit.Redis) *testkit.Redis {
		return testkit.StartRedis(t, "sentinel monitor ecall 127.0.0.1 "+strconv.Itoa(r.Port)+" 9")
	}
	stale, sound := naming(replica), naming(master)
	for _, user := range []string{"full", "ecallctl"} {
		put := func(sentinels string) error {
			s := connect(t, RedisConfig{URL: "redis+sentinel://" + sentinels + "/ecall", Username: user, Password: "p@ss"})
			defer s.Close()
			return s.Put(t.Context(), "k", nil, 0)
		}
		if err := put(stale.Addr()); err == nil || !strings.Contains(err.Error(), "whose role is") {
			t.Errorf("as %s, the stale Sentinel alone gives %v", user, err)
		}
		for range 10 {
			testkit.Check(t, put(stale.Addr()+","+stale.Addr()+","+sound.Addr()))
		}
	}
}

func TestAMisspeltMasterIsNoMissingKey(t *testing.T) {
	sentinel := testkit.StartRedis(t, "sentinel monitor ecall 127.0.0.1 "+strconv.Itoa(testkit.FreePort(t))+" 1")
	s := connect(t, RedisConfig{URL: "redis+sentinel://" + sentinel.Addr() + "/ecal"})
	defer s.Close()
	if _, _, err := s.Get(t.Context(), "k"); err == nil || !strings.Contains(err.Error(), "no master of that name") {
		t.Errorf("got %v", err)
	}
}

func TestClusterSurvivesLosingAShardsMaster(t *testing.T) {
	for name, signal := range map[string]syscall.Signal{"killed": syscall.SIGKILL, "frozen": syscall.SIGSTOP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			secure := newSecurity(t)
			var nodes []server
			var buses []string
			for i := range 3 {
				buses = append(buses, strconv.Itoa(testkit.FreePort(t)))
				nodes = append(nodes, secure.start(t, documentedUser, "cluster-enabled yes", "cluster-port "+buses[i], "repl-diskless-sync-delay 0"))
				nodes[i].Do(t, "cluster", "meet", "127.0.0.1", nodes[0].port, buses[0])
			}
			lost, other, replica := nodes[0], nodes[1], nodes[2]
			lost.Do(t, "cluster", "addslotsrange", "0", "8000")
			other.Do(t, "cluster", "addslotsrange", "8001", "16383")
			for _, node := range nodes {
				node.await(t, "cluster_state:ok", "cluster", "info")
				node.await(t, "cluster_known_nodes:3", "cluster", "info")
			}
			replica.await(t, "OK", "cluster", "replicate", strings.TrimSpace(lost.Do(t, "cluster", "myid")))
			replica.await(t, "master_link_status:up", "info", "replication")

			// The only address that the store is given is the one that goes away.
			s := connect(t, secure.config("rediss+cluster://ecallctl:p%40ss@"+lost.addr))
			defer s.Close()
			contract(t, s)
			if denied := strings.TrimSpace(lost.Do(t, "acl", "log")); denied != "" {
				t.Errorf("the documented ACL denies something:\n%s", denied)
			}
			lost.Signal(signal)
			replica.Do(t, "cluster", "failover", "takeover")
			awaitWrites(t, s)
		})
	}
}
