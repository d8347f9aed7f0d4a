package routing_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

func examplePlan(t *testing.T) *routing.Plan {
	t.Helper()
	snapshot, err := routing.ReadFS(os.DirFS(filepath.Join(testkit.Root(), "policies", "example")))
	if err != nil {
		t.Fatal(err)
	}
	plan, problems := routing.Load(snapshot)
	if len(problems) > 0 {
		t.Fatal(problems)
	}
	return plan
}

func TestExampleCellsLieInTheirPolygons(t *testing.T) {
	plan := examplePlan(t)
	for row := range plan.Cells() {
		if region, _ := plan.RegionAt(row.Lat, row.Lon); row.HasPosition && region != row.Region {
			t.Errorf("%s is in %s, but lies in %q", row.Cell, row.Region, region)
		}
	}
}
