package diff

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/routing"
)

// Edit is a difference between the plans themselves. Some, such as those of
// polygons and numbering, reroute calls that no [Change] can count.
type Edit struct {
	// Part is cells, psaps, regions, numbering, settings, tables or policy.
	Part string `json:"part"`
	Text string `json:"text"`
}

type edits []Edit

func (e *edits) add(part, format string, args ...any) {
	*e = append(*e, Edit{part, fmt.Sprintf(format, args...)})
}

func listEdits(before, after *routing.Plan, groups []*group) []Edit {
	e := edits{}
	for _, g := range groups {
		if count, examples := g.cellsOf(allRATs[:]); g.moved() {
			e.add("cells", "%s %s, such as %s", words.Count(count, "cell"), g.regionChange, examples[0])
		}
	}
	e.addPSAPs(before, after)
	e.addShapes(shapesOf(before), shapesOf(after))
	was, is := before.Numbering().Rules(), after.Numbering().Rules()
	for _, rule := range without(was, is) {
		e.add("numbering", "no longer: %s", rule)
	}
	for _, rule := range without(is, was) {
		e.add("numbering", "now: %s", rule)
	}
	if was, is := before.TimeZone().String(), after.TimeZone().String(); was != is {
		e.add("settings", "the policy's time is that of %s instead of %s", is, was)
	}
	if was, is := before.HomeNetworks(), after.HomeNetworks(); !slices.Equal(was, is) {
		e.add("settings", "the home networks are %v instead of %v", is, was)
	}
	if was, is := before.Tolerance(), after.Tolerance(); was != is {
		e.add("settings", "a caller goes to the nearest polygon within %g m instead of %g m", is, was)
	}
	if was, is := before.ObeysGeolocationRouting(), after.ObeysGeolocationRouting(); was != is {
		e.add("settings", "obey_geolocation_routing is %t instead of %t, which can move callers who have a position but no known cell", is, was)
	}
	e.addRegionRows(before, after)
	for _, d := range differences(before.Tables(), after.Tables(), sameRows) {
		e.add("tables", "the table %s is %s", d.name, d.fate)
	}
	e.addPolicy(policyOf(before), policyOf(after))
	return e
}

func (e *edits) addPSAPs(before, after *routing.Plan) {
	for _, was := range before.PSAPs() {
		if _, stays := after.PSAP(was.ID); !stays {
			e.add("psaps", "%s is removed", was.ID)
		}
	}
	for _, is := range after.PSAPs() {
		was, known := before.PSAP(is.ID)
		if !known {
			e.add("psaps", "%s is added, at %s", is.ID, is.URI)
			continue
		}
		oldColumns := columnsOf(was)
		for i, column := range columnsOf(is) {
			if column != oldColumns[i] {
				e.add("psaps", "%s has %s %s instead of %s", is.ID, column.name, column.value, oldColumns[i].value)
			}
		}
	}
}

type column struct{ name, value string }

func columnsOf(p routing.PSAP) []column {
	ng := "no"
	if p.NGECall {
		ng = "yes"
	}
	location := "none"
	if p.WantsLocation {
		location = "pidf-lo"
	}
	return []column{
		{"regions", sortedList(p.Regions)}, {"classes", sortedList(p.Classes)}, {"priority", fmt.Sprint(p.Priority)}, {"uri", p.URI},
		{"modem", string(p.Modem)}, {"ng_ecall", ng}, {"echo", string(p.Echo)}, {"test_uri", cmp.Or(p.TestURI, "none")},
		{"services", cmp.Or(sortedList(p.Services), "none")}, {"weight", fmt.Sprint(p.Weight)}, {"location", location},
		{"own columns", fmt.Sprintf("%s", p.Extra)[len("map"):]},
	}
}

func sameRows(a, b []routing.Row) bool {
	return slices.EqualFunc(a, b, func(a, b routing.Row) bool { return maps.EqualFunc(a, b, slices.Equal) })
}

// addRegionRows tells of the codes, which place calls that no cell does, and of parents.
func (e *edits) addRegionRows(before, after *routing.Plan) {
	rows := map[string][2]routing.Region{}
	for i, plan := range []*routing.Plan{before, after} {
		for _, region := range plan.Regions() {
			both := rows[region.Name]
			both[i] = region
			rows[region.Name] = both
		}
	}
	for _, name := range slices.Sorted(maps.Keys(rows)) {
		was, is := rows[name][0], rows[name][1]
		if was.Code != is.Code {
			e.add("regions", "%s has the code %s instead of %s", name, cmp.Or(is.Code, "none"), cmp.Or(was.Code, "none"))
		}
		if was.Parent != is.Parent {
			e.add("regions", "%s has the parent %s instead of %s", name, cmp.Or(is.Parent, "none"), cmp.Or(was.Parent, "none"))
		}
	}
}

func sortedList[T ~string](items []T) string {
	return strings.Trim(fmt.Sprint(slices.Sorted(slices.Values(items))), "[]")
}

func shapesOf(plan *routing.Plan) map[string]orb.MultiPolygon {
	shapes := map[string]orb.MultiPolygon{}
	for _, region := range plan.Regions() {
		if region.Shape != nil {
			shapes[region.Name] = region.Shape
		}
	}
	return shapes
}

func (e *edits) addShapes(was, is map[string]orb.MultiPolygon) {
	for _, d := range differences(was, is, orb.MultiPolygon.Equal) {
		e.add("regions", "the polygon of %s is %s, which can move callers who have a position but no known cell", d.name, d.fate)
	}
}

func policyOf(plan *routing.Plan) map[string]routing.PolicyFile {
	byPath := map[string]routing.PolicyFile{}
	for _, file := range plan.Policy() {
		byPath[file.Path] = file
	}
	return byPath
}

func (e *edits) addPolicy(was, is map[string]routing.PolicyFile) {
	for _, d := range differences(was, is, func(a, b routing.PolicyFile) bool { return a == b }) {
		e.add("policy", "%s is %s", d.name, d.fate)
	}
}

type difference struct{ name, fate string }

func differences[T any](was, is map[string]T, equal func(a, b T) bool) []difference {
	both := maps.Clone(was)
	maps.Copy(both, is)
	var list []difference
	for _, name := range slices.Sorted(maps.Keys(both)) {
		oldValue, inOld := was[name]
		switch newValue, inNew := is[name]; {
		case !inOld:
			list = append(list, difference{name, "added"})
		case !inNew:
			list = append(list, difference{name, "removed"})
		case !equal(oldValue, newValue):
			list = append(list, difference{name, "changed"})
		}
	}
	return list
}
