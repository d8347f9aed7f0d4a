package check_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func TestEveryCellInDoubtIsListed(t *testing.T) {
	const count = 1200
	var cells strings.Builder
	cells.WriteString(plantest.Cells)
	for i := range count {
		fmt.Fprintf(&cells, "geran,001,01,200,%d,north,48,-0.5\n", i)
	}
	report, _ := check.Check(t.Context(), plantest.Small(t, plantest.Files{"cells.csv": cells.String()}))
	if report.Warnings != 1 || report.CellsInDoubt != count || len(report.Cells) != 1000 {
		t.Errorf("%d of %d cells are listed, with %v", len(report.Cells), report.CellsInDoubt, report.Problems)
	}

	text, err := json.Marshal(report.WithAllCells())
	testkit.Check(t, err)
	var sent check.Report
	testkit.Check(t, json.Unmarshal(text, &sent))
	if len(sent.Cells) != count || fmt.Sprint(sent.Cells[count-1].Doubts.Names()) != "[far-from-region]" {
		t.Errorf("the JSON has %d cells: %.400s", len(sent.Cells), text)
	}

	var table strings.Builder
	testkit.Check(t, report.WriteCSV(&table))
	if want := "\ncell,cells.csv,,1203,,,,geran:001-01-200-1199,,north,48,-0.5,far-from-region\n"; !strings.HasSuffix(table.String(), want) {
		t.Errorf("the CSV does not end in %q", want)
	}
}
