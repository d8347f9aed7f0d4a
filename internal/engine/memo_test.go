package engine

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/setup"
)

func drawCall(t *rapid.T) setup.Call {
	call := callOf(rapid.SampledFrom(ecflags.Classes()).Draw(t, "class"), rapid.SampledFrom([]setup.Cell{north, south, nowhere, {}}).Draw(t, "cell"))
	call.Source = rapid.SampledFrom([]setup.Source{setup.SourceSIP, setup.SourceDTAP}).Draw(t, "source")
	call.Services = ecflags.Category(rapid.IntRange(0, 3).Draw(t, "services")).Services()
	call.Caller.IMSI = rapid.SampledFrom([]string{"", "001010000000001", "999990000000001"}).Draw(t, "imsi")
	if rapid.Bool().Draw(t, "msd") {
		call.MSD = vehicleAt(48, 11, rapid.Bool().Draw(t, "trusted"))
	}
	call.CallID = rapid.SampledFrom([]string{"a", "b", "c"}).Draw(t, "call id")
	return call
}

func TestTheMemoNeverChangesADecision(t *testing.T) {
	for name, plan := range map[string]plantest.Files{
		"shipped": nil,
		"night": plantest.Policy(`decision := data.standard.put_first("backup", data.standard.decision, "night") if {
			input.time.hour < 6
			not input.roaming
		} else := data.standard.decision`),
		"unsafe": plantest.Policy(`decision := {"routes": [{"psap": "north-ecall"}]} if "police" in input.services`),
		"parts":  plantest.Policy(`decision := {"routes": [{"psap": "backup"}], "reason": $"{input.source}{input.home_mcc}{input.test}{input.rat}"}`),
		"whole":  plantest.Policy(`decision := {"routes": [{"psap": "backup"}], "reason": json.marshal(input)}`),
	} {
		t.Run(name, func(t *testing.T) {
			remembering, forgetful := New(load(t, plan), Options{Deadline: testkit.Patience}), New(load(t, plan), Options{})
			testkit.Property(t, func(rt *rapid.T) {
				for range 5 {
					call, at := drawCall(rt), time.Unix(int64(rapid.IntRange(0, 8).Draw(rt, "time"))*3*3600, 0)
					forgetful.Current().memo = newMemo()
					want, got := forgetful.DecideAt(t.Context(), call, at), remembering.DecideAt(t.Context(), call, at)
					got.ID, got.Took = want.ID, want.Took
					if diff := cmp.Diff(want, got); diff != "" {
						rt.Fatal(diff)
					}
				}
			})
		})
	}
}

func TestTheMemoIsBounded(t *testing.T) {
	m := newMemo()
	for i := range maxMemo + 100 {
		m.put(strconv.Itoa(i), &Answer{})
	}
	if len(m.answers) != maxMemo {
		t.Errorf("%d answers", len(m.answers))
	}
}

func TestASlowPolicyDelaysFewCallsAndOnlyByTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		compiled := load(t, nil)
		e := New(compiled, Options{Deadline: LiveDeadline})
		for range maxRunning {
			compiled.memo.running <- struct{}{} // As runaway evaluations would.
		}
		const late = nationalECall + " FALLBACK policy-late"
		for i, tt := range []struct {
			call setup.Call
			wait time.Duration
		}{
			{callOf(ecflags.Automatic, north), LiveDeadline},
			{callOf(ecflags.Automatic, north), 0}, // It is late already.
			{callOf(ecflags.Manual, north), LiveDeadline},
			{callOf(ecflags.Manual, south), 0}, // All that run are late.
		} {
			d := e.Decide(t.Context(), tt.call)
			if wantSummary(t, d, late); d.Took != tt.wait {
				t.Errorf("call %d waited %s, want %s", i, d.Took, tt.wait)
			}
		}

		for range maxRunning {
			<-compiled.memo.running
		}
		synctest.Wait()
		if m := compiled.memo; len(m.answers) != 3 || m.late != 0 {
			t.Errorf("%d late answers were kept, and %d are still late", len(m.answers), m.late)
		}
		wantSummary(t, e.Decide(t.Context(), callOf(ecflags.Automatic, north)), northECall)
		wantSummary(t, e.Decide(t.Context(), callOf(ecflags.Emergency, north)), northVoice)
	})
}

func TestAMemoHitAllocatesOnlyTheID(t *testing.T) {
	e := New(load(t, nil), Options{Deadline: testkit.Patience, Health: downSet{}})
	call := callOf(ecflags.Automatic, north)
	call.MSD = vehicleAt(52, 13, true)
	if n := testing.AllocsPerRun(100, func() { e.Decide(t.Context(), call) }); n > 1 {
		t.Errorf("%v allocations", n)
	}
}

// byCell is a policy that misses the memo for each new cell. The standard decision that
// it amends is evaluated once for each region and class.
const byCell = `decision := data.standard.put_first("a0", data.standard.decision, "one mast") if {
	floor(input.cell.cell / 256) == 7
} else := data.standard.decision`

func BenchmarkDecide(b *testing.B) {
	const cells = 100_000
	plan := plantest.Large(b, cells, 400)
	for _, bench := range []struct {
		name   string
		policy plantest.Files
		forget bool
	}{{"remembered", nil, false}, {"evaluated", nil, true}, {"evaluated by cell", plantest.Policy(byCell), true}} {
		b.Run(bench.name, func(b *testing.B) {
			compiled, err := Load(plantest.With(b, plan, bench.policy))
			testkit.Check(b, err)
			e := New(compiled, Options{Deadline: testkit.Patience, Health: downSet{}})
			decide := func(i int) { e.Decide(b.Context(), callOf(ecflags.Automatic, plantest.LargeCell(i*7919%cells))) }
			for i := range 400 {
				decide(i) // One call from each region.
			}
			b.ReportAllocs()
			start := cpuTime()
			for i := 0; b.Loop(); i++ {
				if bench.forget {
					compiled.memo = newMemo()
				}
				decide(i)
			}
			b.ReportMetric(float64(cpuTime()-start)/float64(b.N), "cpu-ns/op")
		})
	}
}
