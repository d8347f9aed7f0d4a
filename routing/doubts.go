package routing

import (
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
)

// Doubts is a set of reasons why a row of the cell table may not place calls as its
// planner meant. In JSON it is a list of their names.
type Doubts uint16

const (
	outside Doubts = 1 << iota
	inGap
	inSliver
	inOverlap
	farFromRegion
	swappedAxes
	localID
	notOfItsNode
	paddedHex
	reservedArea
	shownAsDate
	otherGlobalID
	inTwoRegions
	inTwoTables
	lacksSAC
	// byPolygon is no doubt. While a plan loads, it marks a row that names no region.
	byPolygon

	ofPosition = outside | inGap | inSliver | inOverlap | farFromRegion | swappedAxes
)

// doubtKind words a doubt. Its text finishes "this cell is" or "these cells are".
type doubtKind struct {
	doubt                    Doubts
	name, column, text, cure string
}

var doubtKinds = []doubtKind{
	{outside, "outside", "region", `outside every region, and left to the "*" PSAPs`, "give each a region, or coordinates inside a polygon of regions.geojson"},
	{inGap, "gap", "lat", "just outside the polygons, and given to the nearest region", "close the gap, or give each a region"},
	{inSliver, "sliver", "lat", "in a sliver where two polygons overlap, and given to the nearer region", "remove the sliver, or give each a region"},
	{inOverlap, "overlap", "lat", "", ""}, // always an error
	{
		farFromRegion, "far-from-region", "region", "far outside the polygons of the region that the row names, which still counts",
		"correct the region or the position; if it is meant, move the row to the overrides, or raise boundaries.cell_distance_m in plan.yaml",
	},
	{swappedAxes, "swapped-axes", "lat", "in the right place only with latitude and longitude swapped", "swap them here or in regions.geojson, where the longitude comes first"},
	{
		localID, "local-id", "cell", "numbered too low for a whole identity: 4G ids below 256, and small 5G ids, are local ids that no call carries",
		"add the column eNodeB ID or gNB ID, or map your heading to enb, gnb or local_cell under cells in plan.yaml",
	},
	{
		notOfItsNode, "not-of-its-node", "cell", "given an id that is too wide for a local id, or is taken as whole, and does not start with the base station's id",
		"check both ids, and gnb_id_bits in plan.yaml",
	},
	{
		paddedHex, "padded-hex", "", "given an id that is padded with zeros as hexadecimal is, and is read as decimal",
		"list the columns as hexadecimal, or as decimal, under cells in plan.yaml",
	},
	{reservedArea, "reserved", "area", "in an area with a reserved code, 0 or 0xFFFE, which no network broadcasts", "fill in the real LAC or TAC"},
	{
		shownAsDate, "date", "", "given an id that the workbook shows as a date, as Excel does to a range such as 1-12, and is read as that day's number",
		"format the column as text, and type the value again",
	},
	{otherGlobalID, "other-cgi", "cell", "not the cell that the row's CGI names, which is not read", "correct one of the two, or map the heading to cgi under cells in plan.yaml"},
	{inTwoRegions, "two-regions", "region", "listed in two regions, though the identity names one cell whatever its area or form", "delete the row that is out of date"},
	{inTwoTables, "two-tables", "", "in another sheet or file too, so one of those may be an old copy", "delete the copy, or list it under ignore in plan.yaml"},
	{
		lacksSAC, "no-sac", "cell", "given no service area code (SAC), which is all that a circuit-switched 3G call carries; such calls are right only if it equals the CI's 16 bits",
		`add the column SAC, or if the two are equal, give the 16 bits under the heading "CI/SAC"`,
	},
}

// Names lists the doubts by their names, such as "gap" and "local-id".
func (d Doubts) Names() (names []string) {
	for _, kind := range doubtKinds {
		if d&kind.doubt != 0 {
			names = append(names, kind.name)
		}
	}
	return names
}

// MarshalJSON writes a list of names.
func (d Doubts) MarshalJSON() ([]byte, error) { return json.Marshal(d.Names()) }

// UnmarshalJSON passes over the names that only a later version knows.
func (d *Doubts) UnmarshalJSON(data []byte) error {
	var names []string
	err := json.Unmarshal(data, &names)
	*d = 0
	for _, kind := range doubtKinds {
		if slices.Contains(names, kind.name) {
			*d |= kind.doubt
		}
	}
	return err
}

// reportDoubts gives one warning for each kind of doubt in each sheet, at its first row.
func (r *cellReader) reportDoubts() {
	r.doubtIdentities()
	r.reportWatches()
	type group struct{ sheet, kind int }
	x := &r.index
	counts, firsts := map[group]int{}, map[group]*record{}
	for rec := range x.all() {
		if rec.doubts == 0 || rec.utran.isSecond() && rec.doubts&inTwoRegions == 0 {
			continue
		}
		for kind := range r.warningsOf(rec) {
			g := group{x.sheetOf(rec), kind}
			counts[g]++
			if firsts[g] == nil || rec.place < firsts[g].place {
				firsts[g] = rec
			}
		}
	}
	for _, g := range slices.SortedFunc(maps.Keys(counts), func(a, b group) int { return (a.sheet-b.sheet)*len(doubtKinds) + a.kind - b.kind }) {
		kind, rows := doubtKinds[g.kind], tally{counts[g], x.source(firsts[g])}
		r.add(Warning, rows.first, kind.column, fault{rows.subject() + " " + kind.text + r.example(kind.doubt, firsts[g]), kind.cure})
	}
}

// warningsOf gives the kinds of a record's doubts, having reported those that are errors.
func (r *cellReader) warningsOf(rec *record) iter.Seq[int] {
	errors := r.reportPlacingErrors(rec)
	return func(yield func(int) bool) {
		for i, kind := range doubtKinds {
			if rec.doubts&^errors&kind.doubt != 0 && !yield(i) {
				return
			}
		}
	}
}

// reportPlacingErrors refuses a cell that names no region, if its position could mean two.
func (r *cellReader) reportPlacingErrors(rec *record) Doubts {
	at, p := r.index.source(rec), rec.position()
	switch {
	case rec.doubts&inOverlap != 0:
		smallest, rival := r.shapes.smallestTwo(p)
		if rival == nil || r.mayOverlap(smallest.region, rival.region) {
			rec.doubts &^= inOverlap
			return 0
		}
		r.add(Error, at, "lat", fault{
			fmt.Sprintf("the cell lies in the polygons of two regions, %s and %s", r.regionName(smallest.region), r.regionName(rival.region)),
			"give the cell a region, or remove the overlap",
		})
		return inOverlap
	case rec.doubts&swappedAxes != 0 && rec.region == noRegion:
		r.add(Error, at, "lat", fault{
			fmt.Sprintf("the cell lies in no polygon, but would lie in %s with latitude and longitude swapped", r.regionName(r.shapes.holder(swapped(p)))),
			"swap them here or in regions.geojson, where the longitude comes first",
		})
		return swappedAxes
	}
	return 0
}

// example adds what the first row of a warning has to show.
func (r *cellReader) example(doubt Doubts, rec *record) string {
	x := &r.index
	cell := x.cell(rec)
	switch doubt {
	case inGap, inSliver:
		return fmt.Sprintf(" (here %s)", r.regionName(rec.region))
	case farFromRegion:
		lies := "no polygon"
		if holder := r.shapes.holder(rec.position()); holder != noRegion {
			lies = r.regionName(holder)
		}
		return fmt.Sprintf(" (here %s, but it lies in %s)", r.regionName(rec.region), lies)
	case inTwoRegions:
		return r.rivalOf(rec, cell)
	case paddedHex, shownAsDate, localID, notOfItsNode:
		return fmt.Sprintf(" (here %s)", cell)
	}
	return ""
}

func (r *cellReader) rivalOf(rec *record, cell setup.Cell) string {
	x := &r.index
	for _, other := range x.run(rec.network, rec.id, 0, anyArea) {
		if other.doubts&inTwoRegions != 0 && other.region != rec.region && x.scopeOf(&other) == x.scopeOf(rec) {
			return fmt.Sprintf(" (here %s in %s, and %s in %s)", cell, r.regionName(rec.region), r.regionName(other.region), x.source(&other))
		}
	}
	return ""
}

func containsAny(heading string, parts ...string) bool {
	heading = strings.ToLower(heading)
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(heading, part) })
}
