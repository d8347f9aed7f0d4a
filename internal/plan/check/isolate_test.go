package check

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func TestMain(m *testing.M) {
	ServeIsolated()
	os.Exit(m.Run())
}

func TestAnIsolatedCheckGivesTheSameReport(t *testing.T) {
	for _, files := range []plantest.Files{nil, plantest.Routes("nobody"), plantest.Runaway} {
		plan := plantest.Small(t, files)
		want, _ := Check(t.Context(), plan)
		got, compiled := Isolated(t.Context(), plan)
		if diff := cmp.Diff(want, got); diff != "" || (compiled != nil) != want.OK {
			t.Errorf("loaded: %t\n%s", compiled != nil, diff)
		}
	}
}

// doublingTypes makes OPA's compiler work through a type of 2^40 parts, which takes hours.
func doublingTypes() plantest.Files {
	rules := "a0 := \"x\"\n"
	for i := range 40 {
		rules += fmt.Sprintf("a%d := [a%d, a%[2]d]\n", i+1, i)
	}
	return plantest.Policy(rules + "decision := a40 + 1")
}

func TestADraftCannotTakeTheMemoryOfTheProcess(t *testing.T) {
	usual := maxPolicyMemory
	maxPolicyMemory = 16 << 20
	t.Cleanup(func() { maxPolicyMemory = usual })
	plan := plantest.Small(t, plantest.Policy("decision := ["+strings.Repeat("[1],", 400_000)+"]"))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	report, compiled := Isolated(t.Context(), plan)
	runtime.ReadMemStats(&after)
	if compiled != nil || !strings.Contains(fmt.Sprint(report.Err()), "memory limit") {
		t.Errorf("got %v", report.Err())
	}
	if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > 50 {
		t.Errorf("allocated %d MiB", allocated)
	}
}

func TestAnIsolatedCheckEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if report, _ := Isolated(ctx, plantest.Small(t, doublingTypes())); !strings.Contains(fmt.Sprint(report.Err()), "did not finish") {
		t.Errorf("got %v", report.Err())
	}
}
