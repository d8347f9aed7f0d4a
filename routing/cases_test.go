package routing_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/xuri/excelize/v2"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// planCase is a plan's folder, and all that must come of it.
type planCase struct {
	files files
	// places maps a cell, or a position such as "52.5 13.4", to its region.
	places map[string]string
	// problems holds a part of each problem, in order. A plan must have no others.
	problems []string
}

type places = map[string]string

const northAndSouth = "north,north,emergency,1,sip:112@north.example\nsouth,south,emergency,1,sip:112@south.example\n"

func inspect(t *testing.T, given files) routing.Inspection {
	t.Helper()
	folder := fstest.MapFS{"psaps.csv": {Data: []byte(psapHeadings + defaultPSAP + northAndSouth)}}
	if given["psaps.xlsx"] != "" {
		clear(folder)
	}
	for name, content := range given {
		folder[name] = &fstest.MapFile{Data: []byte(content)}
	}
	snapshot, err := routing.ReadFS(folder)
	testkit.Check(t, err)
	return routing.Inspect(snapshot)
}

func runCases(t *testing.T, cases map[string]planCase) {
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			found := inspect(t, c.files)
			matches := len(found.Problems) == len(c.problems)
			for i := 0; matches && i < len(c.problems); i++ {
				matches = strings.Contains(found.Problems[i].String(), c.problems[i])
			}
			if !matches {
				t.Errorf("got the problems %q\nwant %q", found.Problems, c.problems)
			}
			for place, want := range c.places {
				testkit.Check(t, found.Problems.Err())
				if got := regionOf(t, found.Plan, place); got != want {
					t.Errorf("%s lies in %q, want %q", place, got, want)
				}
			}
		})
	}
}

func regionOf(t *testing.T, plan *routing.Plan, place string) string {
	if latText, lonText, isPosition := strings.Cut(place, " "); isPosition {
		lat, _ := strconv.ParseFloat(latText, 64)
		lon, _ := strconv.ParseFloat(lonText, 64)
		region, _ := plan.RegionAt(lat, lon)
		return region
	}
	cell, err := setup.ParseCell(place)
	testkit.Check(t, err)
	row, _ := plan.Locate(cell)
	return row.Region
}

// sheets gives a workbook from names and CSV in turn. A name in brackets is hidden.
func sheets(t *testing.T, namesAndRows ...string) string {
	book := excelize.NewFile()
	for i := 0; i < len(namesAndRows); i += 2 {
		name := strings.Trim(namesAndRows[i], "()")
		_, err := book.NewSheet(name)
		testkit.Check(t, err)
		testkit.Check(t, book.SetSheetVisible(name, name == namesAndRows[i]))
		for number, line := range strings.Split(namesAndRows[i+1], "\n") {
			values := strings.Split(line, ",")
			testkit.Check(t, book.SetSheetRow(name, fmt.Sprint("A", number+1), &values))
		}
	}
	packed, err := book.WriteToBuffer()
	testkit.Check(t, err)
	return packed.String()
}
