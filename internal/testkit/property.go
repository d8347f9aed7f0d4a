package testkit

import (
	"flag"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

// fixSeed replaces rapid's default seed, 0, which draws a new one for each run.
var fixSeed = sync.OnceValue(func() error {
	seed := flag.Lookup("rapid.seed").Value
	if seed.String() != "0" {
		return nil
	}
	return seed.Set("1")
})

// Property checks a property on the same cases in every run, so that a failure
// comes from a change. RAPID_SEED picks other cases, and RAPID_CHECKS how many.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	Check(t, fixSeed())
	rapid.Check(t, property)
}
