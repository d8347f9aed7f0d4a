package test

import (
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
	content, err := os.ReadFile(filepath.Join(testkit.Root(), name))
	testkit.Check(t, err)
	return string(content)
}

func TestThePackagesHoldAWorkingService(t *testing.T) {
	t.Parallel()
	dpkg, dir := testkit.Peer(t, "dpkg-deb", "dpkg"), t.TempDir()
	build := exec.Command("../packaging/build.sh", dir)
	build.Env = append(os.Environ(), "VERSION=v1.2.3", "BINARY="+testkit.Binary(t))
	packages := strings.Fields(output(t, build))
	output(t, exec.Command(dpkg, "--extract", packages[0], dir))
	output(t, exec.Command("tar", "-C", dir, "--strip-components=1", "-xf", packages[1]))
	for program, config := range map[string]string{"usr/bin/ecallctl": "etc/ecallctl/ecallctl.yaml", "ecallctl": "ecallctl.yaml"} {
		check := exec.Command(filepath.Join(dir, program), "serve", "--check", "--config", config)
		if check.Dir = dir; !strings.Contains(output(t, check), "passed with 0 errors") {
			t.Errorf("%s does not check its plan", program)
		}
	}

	// It warns of unknown keys, but does not fail for them.
	unit := filepath.Join(dir, "ecallctl.service")
	testkit.WriteFile(t, unit, strings.Replace(projectFile(t, "packaging/ecallctl.service"), "/usr/bin/", dir+"/usr/bin/", 1))
	if printed := output(t, exec.Command(testkit.Peer(t, "systemd-analyze", "systemd"), "verify", "--man=no", unit)); strings.Contains(printed, "ecallctl.service") {
		t.Error(printed)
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
	plan := writePlan(t, t.TempDir(), fmt.Sprintf("all,*,ecall-automatic emergency,1,sip:112@all.example,none,yes,,sip:test@%s", psap))
	testkit.WriteFile(t, filepath.Join(plan, "cells.csv"), "rat,mcc,mnc,area,cell,region\nnr,001,01,1,1,south\n")
	stream := filepath.Join(t.TempDir(), "tap.pcap")
	testkit.WriteFile(t, stream, "")
	n := startNode(t, fmt.Sprintf(`
probes: {interval: 1h, jitter: 1ms}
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
