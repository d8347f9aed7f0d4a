package engine

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

type brokenEnricher struct{}

func (brokenEnricher) Enrich(context.Context, setup.Call) setup.Call { panic("on purpose") }

func TestABugCostsNoCall(t *testing.T) {
	example, err := routing.ReadFS(policies.Example())
	testkit.Check(t, err)
	compiled, err := Load(example)
	testkit.Check(t, err)
	d := New(compiled, Options{Enricher: brokenEnricher{}}).Decide(t.Context(), setup.Call{Class: ecflags.NonEmergency, Called: "112"})
	if len(d.Routes) == 0 || !slices.Contains(d.Warnings, Bug) || !strings.Contains(d.Reason, "on purpose") {
		t.Errorf("got %+v", d)
	}
}
