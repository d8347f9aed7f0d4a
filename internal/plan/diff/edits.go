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
	// Part is cells, psaps, regions, numbering, settings or policy.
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
	return []column{
		{"regions", sortedList(p.Regions)}, {"classes", sortedList(p.Classes)}, {"priority", fmt.Sprint(p.Priority)}, {"uri", p.URI},
		{"modem", string(p.Modem)}, {"ng_ecall", ng}, {"echo", string(p.Echo)}, {"test_uri", cmp.Or(p.TestURI, "none")},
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
