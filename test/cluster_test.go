package test

import (
	"context"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/members"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const (
	sos       = "urn:service:sos"
	automatic = "urn:service:sos.ecall.automatic"
)

// startCluster runs three nodes on a published plan whose first PSAP is "first".
// They consult a remote tap, which puts Redis as near to a call as it ever gets.
func startCluster(t testing.TB, redisURL string) (nodes []*testNode) {
	for range 3 {
		nodes = append(nodes, startNode(t, "tap: {remote: true}", "--redis", redisURL))
	}
	publish(t, nodes[0], "first")
	awaitRoutes(t, nodes, sos, "first", "backup")
	return nodes
}

// publish waits until the node can reach its store.
func publish(t testing.TB, n *testNode, psap string) {
	plan := writePlan(t, t.TempDir(), twoPSAPs(psap)...)
	testkit.Eventually(t, "publishing to work", func() bool {
		output, err := n.try("plan", "publish", plan, "-m", "to "+psap)
		if err != nil && !strings.Contains(output, "the store did not confirm") {
			t.Fatal(output)
		}
		return err == nil
	})
}

func awaitRedis(t testing.TB, nodes []*testNode, up float64) {
	for _, n := range nodes {
		testkit.Eventually(t, "a node to tell how Redis is", func() bool { return n.metric(`ecallctl_store_up{store="redis"}`) == up })
	}
}

func TestNodesShareAPlanAndADrain(t *testing.T) {
	nodes := startCluster(t, "redis://"+testkit.StartRedis(t).Addr())
	publish(t, nodes[1], "second")
	awaitRoutes(t, nodes, sos, "second", "backup")
	revision := nodes[1].status().Plan.Revision
	testkit.Eventually(t, "the status to show all three on that revision", func() bool {
		return strings.Count(nodes[2].run("status"), "up  revision "+revision) == 3
	})

	nodes[2].run("drain", "second", "-m", "works")
	awaitRoutes(t, nodes, sos, "backup", "second")
	nodes[0].run("restore", "second")
	awaitRoutes(t, nodes, sos, "second", "backup")

	nodes[2].run("plan", "rollback", "-m", "too early")
	awaitRoutes(t, nodes, sos, "first", "backup")
	history := strings.Split(nodes[0].run("plan", "history"), "\n")
	if !strings.HasPrefix(history[1], "live") || !strings.HasSuffix(history[1], "admin  rollback  too early") || !strings.HasSuffix(history[3], "to first") {
		t.Errorf("the history is:\n%s", strings.Join(history, "\n"))
	}

	nodes[1].Signal(syscall.SIGTERM)
	if code := nodes[1].Wait(); code != 0 {
		t.Errorf("a graceful stop ended with %d", code)
	}
	testkit.Eventually(t, "the others to see that it has stopped", func() bool {
		return slices.ContainsFunc(nodes[0].status().Nodes, func(n members.NodeStatus) bool { return n.State == members.Stopped })
	})
}

func TestSentinelFailover(t *testing.T) {
	master, replica, sentinel := testkit.StartSentinel(t)
	nodes := startCluster(t, "redis+sentinel://"+sentinel.Addr()+"/ecall")
	stopCalling := keepCalling(t, nodes)
	master.Kill()
	// The replica cannot be asked: Sentinel cuts off its clients as it promotes it.
	testkit.Eventually(t, "the failover", func() bool { return strings.Contains(replica.Output(), "MASTER MODE enabled") })
	publish(t, nodes[1], "second")
	nodes[2].run("drain", "backup")
	awaitRoutes(t, nodes, sos, "second", "backup")
	nodes[2].run("drain", "second")
	nodes[2].run("restore", "backup")
	awaitRoutes(t, nodes, sos, "backup", "second")
	stopCalling()
}

func TestCallsAreAnsweredWhileRedisIsFrozenKilledAndEmptied(t *testing.T) {
	loseRedis(t)
}

// loseRedis gives the times that the calls took.
func loseRedis(t testing.TB) []time.Duration {
	redis := testkit.StartRedis(t)
	nodes := startCluster(t, "redis://"+redis.Addr())
	stopCalling := keepCalling(t, nodes)

	redis.Signal(syscall.SIGSTOP)
	awaitRedis(t, nodes, 0)
	awaitRoutes(t, nodes, sos, "first", "backup")
	redis.Kill()
	if output := nodes[0].run("drain", "first"); !strings.Contains(output, "as soon as it can") {
		t.Errorf("a drain without Redis says %q", output)
	}
	if output, err := nodes[1].try("plan", "publish", writePlan(t, t.TempDir(), twoPSAPs("unshared")...)); err == nil {
		t.Errorf("publishing without Redis says %q", output)
	}
	awaitRoutes(t, nodes[:1], sos, "backup", "first")

	redis.Restart(t)
	awaitRedis(t, nodes, 1)
	awaitRoutes(t, nodes, sos, "backup", "first")
	// A new node can have plan and drain only from the refilled Redis.
	nodes = append(nodes, startNode(t, "", "--redis", "redis://"+redis.Addr()))
	awaitRoutes(t, nodes, sos, "backup", "first")
	publish(t, nodes[3], "second")
	awaitRoutes(t, nodes, sos, "second", "backup")
	times := stopCalling()

	// The last node restarts on its own copy alone.
	nodes[3].Signal(syscall.SIGTERM)
	nodes[3].Wait()
	redis.Kill()
	nodes[3].start()
	awaitRoutes(t, nodes[3:], sos, "second", "backup")
	return times
}

// keepCalling sends each node plain calls and eCalls until stop, which gives the
// times that they took. A call with no route fails the test.
func keepCalling(t testing.TB, nodes []*testNode) (stop func() []time.Duration) {
	ctx, cancel := context.WithCancel(t.Context())
	times := make([][]time.Duration, len(nodes))
	var callers sync.WaitGroup
	for i, n := range nodes {
		callers.Go(func() {
			for call := 0; ctx.Err() == nil; call++ {
				start := time.Now()
				if psaps, err := n.offer([]string{sos, automatic}[call%2]); err != nil || len(psaps) != 2 {
					t.Errorf("a call to %s got %v, %v", n.redirect, psaps, err)
					return
				}
				times[i] = append(times[i], time.Since(start))
				time.Sleep(10 * time.Millisecond)
			}
		})
	}
	stop = func() []time.Duration {
		cancel()
		callers.Wait()
		return slices.Concat(times...)
	}
	t.Cleanup(func() { stop() })
	return stop
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// BenchmarkLosingRedis fails if any one call takes over 100 ms.
func BenchmarkLosingRedis(b *testing.B) {
	var times []time.Duration
	for b.Loop() {
		times = append(times, loseRedis(b)...)
	}
	b.ReportMetric(float64(len(times)), "calls")
	b.ReportMetric(milliseconds(slices.Max(times)), "slowest-ms")
	if slowest := slices.Max(times); slowest > 100*time.Millisecond {
		b.Errorf("a call took %s", slowest)
	}
}

// BenchmarkPublishing times a plan from being confirmed to routing on all nodes.
func BenchmarkPublishing(b *testing.B) {
	nodes := startCluster(b, "redis://"+testkit.StartRedis(b).Addr())
	var slowest time.Duration
	for psap := "p"; b.Loop(); psap += "p" {
		publish(b, nodes[0], psap)
		start := time.Now()
		awaitRoutes(b, nodes, automatic, psap, "backup")
		slowest = max(slowest, time.Since(start))
	}
	b.ReportMetric(milliseconds(slowest), "slowest-ms")
}
