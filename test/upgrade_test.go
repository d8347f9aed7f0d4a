package test

import (
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// firstRelease unpacks what testdata/first-release/make.sh has had that release store.
func firstRelease(t *testing.T) (dir string) {
	dir = t.TempDir()
	output(t, exec.Command(testkit.Peer(t, "tar", "tar"), "--no-same-owner", "-C", dir, "-xf", "testdata/first-release/state.tar.gz"))
	return dir
}

func contentOf(t *testing.T, path ...string) string {
	content, err := os.ReadFile(filepath.Join(path...))
	testkit.Check(t, err)
	return string(content)
}

func TestWhatTheFirstReleaseStoredOpensWhole(t *testing.T) {
	t.Parallel()
	t.Run("data folder", func(t *testing.T) {
		dir := firstRelease(t)
		n := newNode(t, contentOf(t, dir, "ecallctl.yaml"), "--plan", filepath.Join(dir, "plan"))
		testkit.Check(t, os.Rename(filepath.Join(dir, "data"), n.data))
		decisions, secret := contentOf(t, n.data, "decisions.jsonl"), contentOf(t, n.data, "proxy.secret")
		n.start()
		checkUpgraded(t, n)
		if contentOf(t, n.data, node.TokenFile) != "ecall_EXAMPLE\n" || contentOf(t, n.data, "proxy.secret") != secret {
			t.Error("a secret has changed")
		}
		if !strings.HasPrefix(contentOf(t, n.data, "decisions.jsonl"), decisions) {
			t.Error("the decision log has lost its start")
		}
	})
	t.Run("Redis", func(t *testing.T) {
		dir := firstRelease(t)
		redis := testkit.StartRedis(t, "dir "+filepath.Join(dir, "redis"))
		checkUpgraded(t, startNode(t, contentOf(t, dir, "ecallctl.yaml"), "--plan", filepath.Join(dir, "plan"), "--redis", "redis://"+redis.Addr()))
	})
}

func checkUpgraded(t *testing.T, n *testNode) {
	wantText(t, string(n.get("/v1/calls")), `"source":"dtap"`)
	wantText(t, string(n.get("/v1/probes?psap=published&class=ecall-automatic&kind=inband")), `"ok":false`)
	// That release had put this PSAP last for its failed probe.
	awaitRoutes(t, []*testNode{n}, automatic, "published", "backup", "drained")
	awaitRoutes(t, []*testNode{n}, sos, "backup", "drained")
	wantText(t, n.run("status"), "by admin: works")

	listed := n.run("plan", "history")
	wantText(t, listed, "second try", "too early", "first try", "seed")
	if plan := n.status().Plan; plan.Problem != "" || strings.Count(listed, "\n") != 5 {
		t.Errorf("the folder is taken to have changed: %s\n%s", plan.Problem, listed)
	}
	n.run("plan", "rollback")
	awaitRoutes(t, []*testNode{n}, automatic, "from-folder", "backup", "drained")
}

// The trail is kept for 400 days, so it is read by the clock of synctest, which
// stands before them.
func TestTheFirstReleasesAuditTrailIsRead(t *testing.T) {
	dir := firstRelease(t)
	synctest.Test(t, func(t *testing.T) {
		local := store.NewEmbedded(filepath.Join(dir, "data"))
		defer local.Close()
		trail, err := history.NewChanges(local, local, "new", slog.New(slog.DiscardHandler)).Recent(t.Context(), 9)
		var actions []string
		for _, change := range trail {
			actions = append(actions, string(change.Action))
		}
		if got := strings.Join(actions, " "); err != nil || got != "probe drain publish rollback publish" {
			t.Errorf("the trail has %s: %v", got, err)
		}
	})
}
