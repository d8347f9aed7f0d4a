package routing_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

type files = map[string]string

const (
	cellHeadings = "rat,mcc,mnc,area,cell,region\n"
	psapHeadings = "id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri\n"
	defaultPSAP  = "all,*,emergency,1,sip:112@psap.example\n"
)

// snapshotOf gives the least plan there is, with some files replaced or added.
func snapshotOf(t testing.TB, replaced files) (snapshot routing.Snapshot) {
	t.Helper()
	least := files{"cells.csv": cellHeadings + "geran,001,01,1,1,north\n", "psaps.csv": psapHeadings + defaultPSAP}
	for _, layer := range []files{least, replaced} {
		for name, content := range layer {
			var err error
			snapshot, err = snapshot.With(name, content)
			testkit.Check(t, err)
		}
	}
	return snapshot
}

func load(t testing.TB, replaced files) *routing.Plan {
	t.Helper()
	plan, problems := routing.Load(snapshotOf(t, replaced))
	testkit.Check(t, problems.Err())
	return plan
}

func examplePlan(t *testing.T) *routing.Plan {
	t.Helper()
	snapshot, err := routing.ReadFS(policies.Example())
	testkit.Check(t, err)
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

func TestLocate(t *testing.T) {
	plan := load(t, files{"cells.csv": cellHeadings + `geran,001,01,1,0,zero
geran,001,01,1,7,own
geran,001,01,1,,area
geran,001,01,1,8,
geran,001,001,1,7,other-mnc
geran,001,01,2,9,lone
geran,001,01,3,10,a
geran,001,01,3,11,b
geran,001,01,4,10,b
utran,001,01,5,1111,short
nr,001,01,0xffffff,0xfffffffff,widest
`})
	for text, want := range map[string]string{
		"geran:001-01-1-7": "own row 3", "geran:001-001-1-7": "other-mnc row 6", "geran:001-01-1-0": "zero row 2",
		"geran:001-01-1-99": "area row 4", "geran:001-01-1": "area row 4", "geran:001-01-1-8": "area row 4",
		"geran:001-01-2-99": "", "geran:001-02-1-7": "", "utran:001-01-1-7": "",
		"geran:001-01-2": "lone row 7", "geran:001-01-3": "",
		"geran:?-?-2-9": "lone row 7", "geran:?-?-1-7": "",
		"geran:?-?-?-11": "b row 9", "geran:001-01-?-10": "", "geran:001-01-?-?": "",
		"utran:001-01-5-0x650457": "short row 11", "nr:001-01-16777215-68719476735": "widest row 12",
	} {
		cell, err := setup.ParseCell(text)
		testkit.Check(t, err)
		got := ""
		if row, ok := plan.Locate(cell); ok {
			got = fmt.Sprint(row.Region, " row ", row.Source.Row)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestRoamers(t *testing.T) {
	byCells, bySetting := load(t, nil), load(t, files{"plan.yaml": "home_networks: [001-02, 999]"})
	for imsi, want := range map[string][2]bool{"": {}, "001010123": {false, true}, "001020123": {true, false}, "999990123": {true, false}} {
		if got := [2]bool{byCells.IsRoamer(imsi), bySetting.IsRoamer(imsi)}; got != want {
			t.Errorf("%q: got %v, want %v", imsi, got, want)
		}
	}
}

func feature(region, rings string) string {
	return fmt.Sprintf(`{"type":"Feature","properties":{"region":%q},"geometry":{"type":"Polygon","coordinates":[%s]}}`, region, rings)
}

func square(west, south, size float64) string {
	return fmt.Sprintf("[[%v,%v],[%v,%[2]v],[%[3]v,%v],[%[1]v,%[4]v],[%[1]v,%[2]v]]", west, south, west+size, south+size)
}

func collection(features ...string) string {
	return `{"type":"FeatureCollection","features":[` + "\n" + strings.Join(features, ",\n") + "]}"
}

func TestRegionAt(t *testing.T) {
	plan := load(t, files{"regions.geojson": collection(
		feature("west", square(10, 50, 4)+","+square(11, 51, 1)), feature("east", square(14, 50, 4)), feature("city", square(15, 51, 1)),
	)})
	for p, want := range map[orb.Point]string{
		{13, 53}: "west", {11.5, 51.5}: "", {15.5, 51.5}: "city", {14, 52}: "east", {9, 52}: "",
		{10, 50}: "west", {10, 54}: "west", {18, 54}: "east", {18, 50}: "east", {math.NaN(), math.NaN()}: "",
	} {
		if got, ok := plan.RegionAt(p.Lat(), p.Lon()); got != want || ok != (want != "") {
			t.Errorf("%v: got %q, want %q", p, got, want)
		}
	}
}

func TestRegionAtAgreesWithOrb(t *testing.T) {
	testkit.Property(t, func(rt *rapid.T) {
		// Uniform points, since rapid's own favour the borders, where the two may differ.
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		corners := make([]string, rapid.IntRange(3, 60).Draw(rt, "corners"))
		for i := range corners {
			corners[i] = fmt.Sprintf("[%v,%v]", random.Float64(), random.Float64())
		}
		plan := load(t, files{"regions.geojson": feature("a", "["+strings.Join(corners, ",")+"]"), "plan.yaml": "boundaries: {tolerance_m: 0}"})
		for range 50 {
			p := orb.Point{random.Float64(), random.Float64()}
			if _, got := plan.RegionAt(p.Lat(), p.Lon()); got != planar.MultiPolygonContains(plan.Regions()[0].Shape, p) {
				rt.Fatalf("%v is inside: %v", p, got)
			}
		}
	})
}

func FuzzLoad(f *testing.F) {
	example, err := routing.ReadFS(policies.Example())
	testkit.Check(f, err)
	names, base := example.Names(), files{}
	for i, name := range names {
		base[name], _ = example.File(name)
		f.Add(uint8(i), base[name][:min(len(base[name]), 1200)])
	}
	f.Fuzz(func(t *testing.T, file uint8, content string) {
		replaced := maps.Clone(base)
		replaced[names[int(file)%len(names)]] = content
		plan, problems := routing.Load(snapshotOf(t, replaced))
		if (plan == nil) != (problems.Err() != nil) {
			t.Fatalf("the plan is %v, with the problems %v", plan, problems)
		}
		for _, p := range problems {
			if p.File == "" || p.Message == "" || p.Cure == "" {
				t.Errorf("%#v lacks its place, cause or cure", p)
			}
		}
	})
}

// BenchmarkLoadMillion loads a million cells with coordinates, in no order.
func BenchmarkLoadMillion(b *testing.B) {
	const cells = 1_000_000
	var table strings.Builder
	table.WriteString("rat,mcc,mnc,area,cell,region,lat,lon\n")
	for _, i := range rand.New(rand.NewPCG(1, 1)).Perm(cells) {
		fmt.Fprintf(&table, "eutran,001,01,%d,%d,region%d,%.6f,%.6f\n", i/250, i, i/2500, 45+float64(i)/1e5, 5+float64(i%1000)/100)
	}
	snapshot := snapshotOf(b, files{"cells.csv": table.String()})
	runtime.GC()
	b.ReportAllocs()
	for b.Loop() {
		if plan, problems := routing.Load(snapshot); plan == nil || plan.CellCount() != cells {
			b.Fatal(problems)
		}
	}
	b.ReportMetric(float64(table.Len())/1e6, "file-MB")
}
