package test

import (
	"debug/buildinfo"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	printed, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, printed)
	}
	return string(printed)
}

func projectFile(t *testing.T, name string) string {
	return contentOf(t, testkit.Root(), name)
}

func TestThePackagesHoldAWorkingService(t *testing.T) {
	t.Parallel()
	dpkg, dir := testkit.Peer(t, "dpkg-deb", "dpkg"), t.TempDir()
	build := exec.Command("../packaging/build.sh", dir)
	build.Env = append(os.Environ(), "VERSION=v1.2.3", "BINARY="+testkit.Binary(t))
	packages := strings.Fields(output(t, build))
	output(t, exec.Command(dpkg, "--extract", packages[0], dir))
	output(t, exec.Command("tar", "-C", dir, "--strip-components=1", "-xf", packages[1]))
	// What a package brings must not land where a node reads its routing.
	for _, live := range []string{"etc/ecallctl/plan/*", "etc/ecallctl/*.*", "plan", "ecallctl.yaml"} {
		if found, _ := filepath.Glob(filepath.Join(dir, live)); found != nil {
			t.Errorf("an upgrade would replace %s", found)
		}
	}
	for _, c := range []struct{ program, config, plan, docs, man string }{
		{"usr/bin/ecallctl", "usr/share/ecallctl/ecallctl.yaml", "usr/share/ecallctl/example-plan", "usr/share/doc/ecallctl", "usr/share/man"},
		{"ecallctl", "example.yaml", "example-plan", ".", "man"},
	} {
		check := exec.Command(filepath.Join(dir, c.program), "serve", "--check", "--config", c.config, "--plan", c.plan)
		check.Dir = dir
		wantText(t, output(t, check), "passed with 0 errors")
		checkNotices(t, contentOf(t, dir, c.docs, "THIRD-PARTY-NOTICES"))
		checkLinks(t, filepath.Join(dir, c.docs, "docs"))
		man := exec.Command(testkit.Peer(t, "man", "man-db"), "-M", filepath.Join(dir, c.man), "ecallctl-plan-publish")
		wantText(t, output(t, man), "--confirm-drop")
	}

	// It warns of unknown keys, but does not fail for them.
	unit := filepath.Join(dir, "ecallctl.service")
	testkit.WriteFile(t, unit, strings.Replace(projectFile(t, "packaging/ecallctl.service"), "/usr/bin/", dir+"/usr/bin/", 1))
	if printed := output(t, exec.Command(testkit.Peer(t, "systemd-analyze", "systemd"), "verify", "--man=no", unit)); strings.Contains(printed, "ecallctl.service") {
		t.Error(printed)
	}
}

// checkNotices looks for each library that the program itself says it holds.
func checkNotices(t *testing.T, notices string) {
	info, err := buildinfo.ReadFile(testkit.Binary(t))
	testkit.Check(t, err)
	for _, library := range info.Deps {
		if !strings.Contains(notices, "\n"+library.Path+"@"+library.Version+": ") {
			t.Errorf("the notices lack %s", library.Path)
		}
	}
}

// checkLinks follows each link of the packed manual to a file.
func checkLinks(t *testing.T, docs string) {
	pages, err := filepath.Glob(filepath.Join(docs, "*", "*.md"))
	if len(pages) == 0 {
		t.Fatalf("%s has no pages: %v", docs, err)
	}
	link := regexp.MustCompile(`\]\(([\w./-]+)[#)]`)
	for _, page := range append(pages, filepath.Join(docs, "README.md"), filepath.Join(docs, "..", "README.md")) {
		for _, match := range link.FindAllStringSubmatch(contentOf(t, page), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), match[1])); err != nil {
				t.Errorf("%s links to %s, which is not in the package", filepath.Base(page), match[1])
			}
		}
	}
}

func TestAlertsAndDashboardPassPromtool(t *testing.T) {
	t.Parallel()
	promtool := testkit.Peer(t, "promtool", "prometheus")
	output(t, exec.Command(promtool, "test", "rules", "../packaging/monitoring/alerts_test.yaml"))

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	testkit.Check(t, json.Unmarshal([]byte(projectFile(t, "packaging/monitoring/dashboard.json")), &dashboard))
	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel_%d_%d, expr: %q}\n", i, j, strings.ReplaceAll(target.Expr, "$__rate_interval", "5m"))
		}
	}
	file := filepath.Join(t.TempDir(), "dashboard.yaml")
	testkit.WriteFile(t, file, rules)
	output(t, exec.Command(promtool, "check", "rules", file, "../packaging/monitoring/alerts.yaml"))
}

func TestAlertsAndDashboardUseMetricsThatANodeHas(t *testing.T) {
	t.Parallel()
	psap := listenPSAP(t, "127.0.0.1:0", probe.PSAPConfig{Mode: probe.Push}).Addr()
	plan := writePlan(t, t.TempDir(), fmt.Sprintf("all,*,ecall-automatic emergency,1,sip:112@all.example,push,yes,,sip:test@%s", psap))
	testkit.WriteFile(t, filepath.Join(plan, "cells.csv"), "rat,mcc,mnc,area,cell,region\nnr,001,01,1,1,south\n")
	stream := filepath.Join(t.TempDir(), "tap.pcap")
	testkit.WriteFile(t, stream, "")
	n := startNode(t, fmt.Sprintf(`
probes: {interval: 1h, jitter: 1ms, psaps: {all: {own_test_psap: true}}}
tap: {stream: %s}
mncc: {msc: %[2]s/msc, listen: %[2]s/handler}
gateways: {mgcp: [{name: mgw, listen: %[3]q, address: %[4]q}]}`,
		stream, testkit.SocketDir(t), testkit.FreeAddr(t), testkit.FreeAddr(t)), "--plan", plan)
	// This call has an anomaly, and a warning since the plan lacks its cell.
	_, err := n.offer("sip:unknown@core.example")
	testkit.Check(t, err)
	used := projectFile(t, "packaging/monitoring/alerts.yaml") + projectFile(t, "packaging/monitoring/dashboard.json")
	for _, name := range regexp.MustCompile(`ecallctl_\w+`).FindAllString(used, -1) {
		testkit.Eventually(t, "the metric "+name, func() bool {
			return regexp.MustCompile(`(?m)^` + name + `[ {]`).Match(n.get("/metrics"))
		})
	}
}
