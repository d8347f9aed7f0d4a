// Package plantest makes plans for tests.
package plantest

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Files maps paths within a plan to their content.
type Files map[string]string

// The tables of the small plan, which passes its check without a warning.
const (
	Cells = `rat,mcc,mnc,area,cell,region,lat,lon
geran,001,01,100,1,north,52,13
geran,001,01,100,2,south,48,11
`
	PSAPs = `id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri
north-ecall,north,ecall-automatic ecall-manual,1,sip:ecall@north.example;lr,pull,yes,disable,sip:t1@north.example
north-voice,north,emergency,1,sip:voice@north.example,none,no,,sip:t2@north.example
south-modem,south,ecall-automatic ecall-manual,1,sip:modem@south.example,pull,no,tone,sip:t1@south.example
south-ng,south,ecall-automatic ecall-manual,1,sip:ng@south.example;lr,pull,yes,disable,sip:t2@south.example
backup,*,emergency,2,sip:backup@nation.example,push,no,,sip:t3@nation.example
nation-ecall,*,ecall-automatic ecall-manual,1,sip:ecall@nation.example;lr,pull,yes,,sip:t1@nation.example
nation-voice,*,emergency,1,sip:voice@nation.example,none,no,,sip:t2@nation.example
`
	regions = `{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"region": "north"}, "geometry": {"type": "Polygon", "coordinates": [[[6,50],[15,50],[15,55],[6,55],[6,50]]]}},
{"type": "Feature", "properties": {"region": "south"}, "geometry": {"type": "Polygon", "coordinates": [[[6,47],[15,47],[15,50],[6,50],[6,47]]]}}]}`
)

// Small gives a plan of two regions, with some files added or replaced.
func Small(t testing.TB, changes Files) routing.Snapshot {
	t.Helper()
	files := Files{"cells.csv": Cells, "psaps.csv": PSAPs, "regions.geojson": regions}
	maps.Copy(files, changes)
	return With(t, routing.Snapshot{}, files)
}

// With gives a plan with some files added or replaced.
func With(t testing.TB, snapshot routing.Snapshot, files Files) routing.Snapshot {
	t.Helper()
	for name, content := range files {
		var err error
		snapshot, err = snapshot.With(name, content)
		testkit.Check(t, err)
	}
	return snapshot
}

// Policy gives the file policy/ecall.rego, whose rules begin on line 2.
func Policy(rules string) Files {
	return Files{"policy/ecall.rego": "package ecall\n" + rules}
}

// Routes gives a policy that offers every call to the same PSAPs.
func Routes(psaps ...string) Files {
	routes := make([]string, len(psaps))
	for i, psap := range psaps {
		routes[i] = fmt.Sprintf(`{"psap": %q}`, psap)
	}
	return Policy(`decision := {"routes": [` + strings.Join(routes, ", ") + `]}`)
}

// Runaway is a policy that would count for hours.
var Runaway = Policy(`decision := {"routes": numbers.range(1, 100000000000)}`)

// Large gives a plan with a PSAP for each region and class.
func Large(t testing.TB, cellCount, regionCount int) routing.Snapshot {
	t.Helper()
	var cells, psaps strings.Builder
	cells.WriteString("rat,mcc,mnc,area,cell,region\n")
	for i := range cellCount {
		cell := LargeCell(i)
		fmt.Fprintf(&cells, "%s,%s,%s,%d,%d,r%d\n", cell.RAT, cell.MCC, cell.MNC, cell.Area, cell.ID, i%regionCount)
	}
	psaps.WriteString("id,regions,classes,priority,uri,modem\n")
	for i := range regionCount + 1 {
		region := fmt.Sprint("r", i)
		if i == regionCount {
			region = routing.Everywhere
		}
		fmt.Fprintf(&psaps, "a%[1]d,%[2]s,ecall-automatic,1,sip:a@r%[1]d.example,pull\n"+
			"m%[1]d,%[2]s,ecall-manual,1,sip:m@r%[1]d.example,pull\n"+
			"e%[1]d,%[2]s,emergency,1,sip:e@r%[1]d.example,none\n", i, region)
	}
	return With(t, routing.Snapshot{}, Files{"cells.csv": cells.String(), "psaps.csv": psaps.String()})
}

// LargeCell gives one of the cells of a large plan, counted from 0.
func LargeCell(i int) setup.Cell {
	const cellsPerArea = 250
	return setup.Cell{RAT: setup.EUTRAN, MCC: "001", MNC: "01", Area: uint32(1 + i/cellsPerArea), ID: uint64(i), HasArea: true, HasID: true}
}
