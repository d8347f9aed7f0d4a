package coverage

import (
	"context"
	"slices"
	"sync"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/check"
)

// Surveyor makes reports, and remembers what depends on the plan alone. The zero
// value is ready, and safe for concurrent use.
type Surveyor struct {
	mu       sync.Mutex
	revision string
	firsts   map[origin][]string
}

// origin is the calls of one class from one region.
type origin struct {
	region string
	class  ecflags.Class
}

// firstChoices lists the PSAPs that the policy puts first for any call that it
// can tell apart. That takes thousands of answers, so it is done once a plan.
func (s *Surveyor) firstChoices(ctx context.Context, live *engine.Compiled, regions []string) (map[origin][]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.revision == live.Plan().Revision() {
		return s.firsts, nil
	}
	firsts := map[origin][]string{}
	space := check.NewSpace(regions, live.Policy())
	for _, region := range regions {
		for situation := range space.In(region) {
			key, psap := origin{region, situation.Input.Class}, live.Answer(ctx, situation.Input).Routes[0].PSAP
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if !slices.Contains(firsts[key], psap) {
				firsts[key] = append(firsts[key], psap)
			}
		}
	}
	s.revision, s.firsts = live.Plan().Revision(), firsts
	return firsts, nil
}
