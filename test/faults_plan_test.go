package test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// The policies that never end.
const (
	looping = `package ecall
decision := {"routes": [{"psap": "north"} | some a in numbers.range(1, 5000); some b in numbers.range(1, 5000); a + b == input.time.minute - 60]}`
	allocating = `package ecall
grow(text) := concat("", [text | some _ in numbers.range(1, 1000)])
decision := {"routes": [{"psap": "north"}], "reason": grow(grow(grow(grow(sprintf("%d", [input.time.minute])))))}`
)

// runaway gets a policy live in the one way past the check: as a node's only plan.
func runaway(policy string) func(*testing.T) {
	return func(t *testing.T) {
		d := newDrill(t).prepare("")
		testkit.WriteFile(t, filepath.Join(d.plan, "policy", "ecall.rego"), policy)
		d.start()
		d.call(usualCalls...)
		d.awaitMetric(`ecallctl_decision_warnings_total{warning="policy-overran"}`, 1)
		d.endure()
		t.Logf("the node takes %.0f MB", d.metric("process_resident_memory_bytes")/1e6)
		if heap := d.metric("go_memstats_heap_sys_bytes"); heap > 500e6 {
			t.Errorf("the heap has reached %.0f bytes", heap)
		}
		testkit.Check(t, os.RemoveAll(filepath.Join(d.plan, "policy")))
		d.awaitMetric("ecallctl_plan_last_reload_successful", 1)
		d.awaitCalls()
		if proxied, _ := d.loseNone(); proxied.byPSAP["backup"] == 0 || proxied.byPSAP["north"] == 0 {
			t.Errorf("the calls went to %v", proxied.byPSAP)
		}
	}
}

func brokenReloads(t *testing.T) {
	d := newDrill(t).serve("")
	d.call(usualCalls...)
	const refused = `ecallctl_plan_reloads_total{result="refused"}`
	live := d.status().Plan.Revision
	write := func(name, content string) func() {
		return func() { testkit.WriteFile(t, filepath.Join(d.plan, name), content) }
	}
	for _, spoil := range []func(){
		write("policy/ecall.rego", "package ecall\ndecision := {"),
		write("policy/ecall.rego", allocating),
		write("policy/ecall.rego", looping),
		write("cells.csv", "rat,mcc,mnc,area,cell,region\ngeran,001,0"),
		write("psaps.csv", "\x00\xff\xfe"),
		func() { testkit.Check(t, os.RemoveAll(d.plan)) },
	} {
		before := d.metric(refused)
		spoil()
		d.Signal(syscall.SIGHUP)
		d.awaitMetric(refused, before+1)
		d.awaitCalls()
	}
	if state := d.status().Plan; state.Revision != live || state.Problem == "" {
		t.Errorf("the plan is %+v", state)
	}
	d.reload(1)
	d.endure()
	d.loseNone()
}
