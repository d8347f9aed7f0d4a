package probes

import (
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
)

func TestAProbeComesFromAWholeCellOfItsRegion(t *testing.T) {
	for _, rows := range []string{"lte,00101,,999,north", "gsm,00101,1,,north", "gsm,00101,1,5-9,north\ngsm,00101,1,5,south\ngsm,00101,2,5-9,north"} {
		plan, problems := routing.Load(plantest.Small(t, plantest.Files{"cells.csv": "rat,plmn,area,cell,region\n" + rows}))
		testkit.Check(t, problems.Err())
		route := Config{}.RoutesOf(plan)[0]
		if row, _ := plan.Locate(route.Cell); !route.Cell.HasArea || !route.Cell.HasID || row.Region != "north" {
			t.Errorf("%q: %s is probed from %s, in %q", rows, route.PSAP, route.Cell, row.Region)
		}
	}
}
