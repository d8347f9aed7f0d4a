package edit

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func TestEachKindOfRowCanBeMovedAndMovedBack(t *testing.T) {
	snapshot := plantest.Small(t, plantest.Files{"plan.yaml": "# Ours.\r\ntime_zone: UTC\r\ncells: lte.csv", "lte.csv": "ECGI,region\n001-01-7001-1,north",
		"cells.csv": "rat,plmn,lac,cell,sac,region\ngsm,00101,1,7,,north\ngsm,00101,1,10-19,,north\ngsm,00101,2,,,north\numts,00101,3,11,21,north\numts,00101,3,21,11,north"})
	for _, region := range []string{"south", "north"} {
		plan, problems := routing.Load(snapshot)
		testkit.Check(t, problems.Err())
		for row := range plan.Identities() {
			var err error
			snapshot, err = WithMoves(snapshot, []Move{{row.Cell, row.LastID, region}})
			testkit.Check(t, err)
			moved, problems := routing.Load(snapshot)
			if len(problems) > 0 {
				t.Fatal(problems)
			}
			got, _ := moved.Locate(row.Cell)
			if got.Region != region || got.Source.File != "overrides.csv" || moved.CellCount() != plan.CellCount() {
				t.Errorf("%s is now %+v, of %d cells", row.Cell, got, moved.CellCount())
			}
		}
	}
	settings, _ := snapshot.File("plan.yaml")
	overrides, _ := snapshot.File("overrides.csv")
	if !strings.HasPrefix(settings, "# Ours.\n") || strings.Count(overrides, "\n") != 1+8 {
		t.Errorf("plan.yaml is\n%s\nand the overrides are\n%s", settings, overrides)
	}
}

func TestMovesKeepThePlannersOwnOverrides(t *testing.T) {
	move := []Move{{Cell: setup.Cell{RAT: setup.GERAN, MCC: "001", MNC: "01", Area: 100, HasArea: true}, Region: "=south"}}
	for want, files := range map[string]plantest.Files{
		"Region,RAT,MCC,MNC,Area,Cell,Why,ci\nsouth,gsm,1,1,100,1,the bridge,\n'=south,geran,001,01,100,,,\n": {
			"plan.yaml": "overrides: mine.csv", "mine.csv": "Region;RAT;MCC;MNC;Area;Cell;Why\r\nsouth;gsm;1;1;100;1;the bridge",
		},
		"only to a CSV file": {"plan.yaml": "overrides: mine.xlsx", "mine.xlsx": ""},
		"cannot be added":    {"plan.yaml": "{time_zone: UTC}"},
	} {
		snapshot, err := WithMoves(plantest.Small(t, files), move)
		got, _ := snapshot.File("mine.csv")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
