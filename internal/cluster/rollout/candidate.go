package rollout

import (
	"cmp"
	"context"
	"sync"

	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
)

// candidate is a plan that is ready to go live.
//
// Whatever makes one refuses a plan that brings out a bug. All nodes load the
// same plan, so a panic would end them all, and again at each start.
type candidate struct {
	compiled *engine.Compiled
	// packed gives the snapshot as a zip archive. Packing a large one takes
	// seconds, which calls need not wait for.
	packed func() ([]byte, error)
}

func (c candidate) revision() string { return c.compiled.Plan().Revision() }

// load compiles a plan without checking it.
func load(snapshot routing.Snapshot) (c candidate, err error) {
	c.packed = sync.OnceValues(snapshot.MarshalBinary)
	panicked := panics.Catch(func() { c.compiled, err = engine.Load(snapshot) })
	return c, cmp.Or(panicked, err)
}

// unpack loads a stored plan without checking it again: it passed when it was
// published, and a later release's stricter check must not take it away.
func unpack(packed []byte) (candidate, error) {
	var snapshot routing.Snapshot
	if err := snapshot.UnmarshalBinary(packed); err != nil {
		return candidate{}, err
	}
	c, err := load(snapshot)
	c.packed = func() ([]byte, error) { return packed, nil }
	return c, err
}

// CheckError tells that a plan fails its check.
type CheckError struct{ Report check.Report }

func (e *CheckError) Error() string { return e.Report.Err().Error() }

// checkPlan loads a plan, and refuses it unless it passes.
func checkPlan(ctx context.Context, snapshot routing.Snapshot) (c candidate, report check.Report, err error) {
	if err := cmp.Or(panics.Catch(func() { report, c.compiled = check.Isolated(ctx, snapshot) }), ctx.Err()); err != nil {
		return candidate{}, report, err
	}
	if !report.OK {
		return candidate{}, report, &CheckError{report}
	}
	packed, err := snapshot.MarshalBinary()
	c.packed = func() ([]byte, error) { return packed, nil }
	return c, report, err
}

// checkLoaded is check for a plan that is loaded already.
func checkLoaded(ctx context.Context, c candidate) error {
	if _, err := c.packed(); err != nil { // Packing frees the snapshot.
		return err
	}
	var report check.Report
	if err := panics.Catch(func() { report = check.Compiled(ctx, c.compiled) }); err != nil {
		return err
	}
	if !report.OK {
		return &CheckError{report}
	}
	return nil
}
