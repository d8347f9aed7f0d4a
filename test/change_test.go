package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%s", part, got)
		}
	}
}

// refused runs a command that must fail.
func (n *testNode) refused(args ...string) string {
	n.t.Helper()
	printed, err := n.try(args...)
	if err == nil {
		n.t.Fatalf("ecallctl %s is not refused:\n%s", strings.Join(args, " "), printed)
	}
	return printed
}

func (n *testNode) awaitAudit(parts ...string) {
	n.t.Helper()
	for _, part := range parts {
		testkit.Eventually(n.t, "the audit trail to have "+part, func() bool {
			_, trail := n.fetch("/v1/changes")
			return strings.Contains(string(trail), part)
		})
	}
}

func TestOnlyADeliberateActChangesThePlan(t *testing.T) {
	t.Parallel()
	folder := writePlan(t, t.TempDir(), twoPSAPs("folder")...)
	n := startNode(t, "", "--plan", folder)
	draft := writePlan(t, t.TempDir(), twoPSAPs("published")...)
	wantText(t, n.run("plan", "publish", draft), "go to published instead of folder", "is live")

	writePlan(t, folder, append(twoPSAPs("folder"), "# a note")...)
	testkit.Eventually(t, "the folder to be refused", func() bool { return n.status().Plan.Problem != "" })
	wantText(t, n.run("status"), "ecallctl plan publish "+folder+" --base "+n.status().Plan.Revision)
	awaitRoutes(t, []*testNode{n}, sos, "published", "backup")
	n.awaitAudit(`"action":"folder"`, `"refused":"it did not hold the live plan`)

	writePlan(t, draft, twoPSAPs("")[1])
	testkit.WriteFile(t, filepath.Join(draft, "cells.csv"), "rat,mcc,mnc,area,cell,region\n")
	wantText(t, n.refused("plan", "publish", draft), "removed from north", "drops 1 of 1 cell", "--confirm-drop")
	n.run("plan", "publish", draft, "--confirm-drop")
	emptied := n.status().Plan.Revision
	n.run("plan", "rollback")
	wantText(t, n.refused("plan", "rollback"), "would bring back "+emptied)
	awaitRoutes(t, []*testNode{n}, sos, "published", "backup")
}

func TestAnApprovedPlanGoesLiveAtItsInstantAndIsRolledBackWithoutRedis(t *testing.T) {
	t.Parallel()
	redis, config := testkit.StartRedis(t), "require_approval: true\nhttp:\n  tokens:\n"
	for _, name := range []string{"north", "south"} {
		config += fmt.Sprintf("  - {name: %s, roles: [planner], sha256: %q}\n", name, access.DigestOf(name))
	}
	flags := []string{"--redis", "redis://" + redis.Addr(), "--plan", writePlan(t, t.TempDir(), twoPSAPs("day")...)}
	nodes := []*testNode{startNode(t, config, flags...), startNode(t, config, flags...)}
	as := func(name string, n *testNode, args ...string) string {
		cmd := exec.Command(testkit.Binary(t), append(args, "--server", n.http)...)
		cmd.Env = append(os.Environ(), "ECALLCTL_TOKEN="+name)
		printed, _ := cmd.CombinedOutput()
		return string(printed)
	}
	night := writePlan(t, t.TempDir(), twoPSAPs("night")...)
	wantText(t, nodes[0].refused("plan", "publish", night), "use your own token")
	wantText(t, as("north", nodes[0], "plan", "publish", night, "--at", "2020-01-01 02:00"), "has passed")
	wantText(t, as("north", nodes[0], "plan", "publish", night, "--at", time.Now().Add(time.Hour).Format(time.RFC3339)), "if a second planner")
	wantText(t, as("south", nodes[1], "plan", "withdraw"), "is withdrawn")

	// Under load the instant can pass before the approval; then it is tried with more time.
	for ahead := 2 * time.Second; ; ahead *= 2 {
		if ahead > testkit.Patience {
			t.Fatal("the plan was never approved in time")
		}
		printed := as("north", nodes[0], "plan", "publish", night, "--at", time.Now().Add(ahead).Format(time.RFC3339Nano))
		_, command, _ := strings.Cut(printed, "`ecallctl ")
		command, _, _ = strings.Cut(command, "`")
		if command != "" && strings.Contains(as("south", nodes[1], strings.Fields(command)...), "goes live on all nodes at") {
			break
		}
	}
	awaitRoutes(t, nodes, sos, "night", "backup")
	wantText(t, as("south", nodes[0], "plan", "history"), "north, approved by south  schedule")

	redis.Signal(syscall.SIGSTOP)
	wantText(t, nodes[0].run("plan", "rollback"), "only this node knows")
	awaitRoutes(t, nodes[:1], sos, "day", "backup")
	redis.Signal(syscall.SIGCONT)
	awaitRoutes(t, nodes, sos, "day", "backup")
}
