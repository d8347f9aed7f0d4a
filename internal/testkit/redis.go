package testkit

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// Redis is a redis-server on loopback that saves nothing.
type Redis struct {
	*Process
	Port int

	config string
}

// StartRedis runs a server with further lines of configuration, in which PORT
// stands for its port.
func StartRedis(t testing.TB, lines ...string) *Redis {
	t.Helper()
	r := &Redis{Port: FreePort(t)}
	r.config = strings.ReplaceAll("bind 127.0.0.1\nport PORT\nsave \"\"\n"+strings.Join(lines, "\n")+"\n", "PORT", strconv.Itoa(r.Port))
	r.Restart(t)
	return r
}

// Restart starts a killed server again, empty.
func (r *Redis) Restart(t testing.TB) {
	t.Helper()
	cmd := exec.Command(Peer(t, "redis-server", "redis-server"), "redis.conf")
	cmd.Dir = t.TempDir()
	if strings.Contains(r.config, "sentinel monitor") {
		cmd.Args = append(cmd.Args, "--sentinel")
	}
	if err := os.WriteFile(filepath.Join(cmd.Dir, "redis.conf"), []byte(r.config), 0o600); err != nil {
		t.Fatal(err)
	}
	r.Process = Start(t, cmd)
	Eventually(t, "Redis to listen", func() bool {
		conn, err := net.Dial("tcp", r.Addr())
		return err == nil && conn.Close() == nil
	})
}

// Addr gives "127.0.0.1:port".
func (r *Redis) Addr() string { return "127.0.0.1:" + strconv.Itoa(r.Port) }

// Do runs a command with redis-cli and gives what that prints.
func (r *Redis) Do(t testing.TB, command ...string) string {
	t.Helper()
	output, err := exec.Command(Peer(t, "redis-cli", "redis-tools"), append([]string{"-p", strconv.Itoa(r.Port)}, command...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("redis-cli %v: %v\n%s", command, err, output)
	}
	return string(output)
}

// StartSentinel runs a master, its replica, and a Sentinel that knows the
// master as "ecall" and is ready to fail over.
func StartSentinel(t testing.TB) (master, replica, sentinel *Redis) {
	t.Helper()
	master = StartRedis(t, "repl-diskless-sync-delay 0")
	port := strconv.Itoa(master.Port)
	replica = StartRedis(t, "replicaof 127.0.0.1 "+port)
	Eventually(t, "the replica to catch up", func() bool {
		return strings.Contains(replica.Do(t, "info", "replication"), "master_link_status:up")
	})
	sentinel = StartRedis(t, "sentinel monitor ecall 127.0.0.1 "+port+" 1",
		"sentinel down-after-milliseconds ecall 2000", "sentinel failover-timeout ecall 5000")
	Eventually(t, "Sentinel to find the replica", func() bool {
		return strings.Contains(sentinel.Do(t, "sentinel", "replicas", "ecall"), "master-link-status\nok")
	})
	return master, replica, sentinel
}
