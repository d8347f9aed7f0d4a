package diff

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/setup"
)

// maxConditions is how many lines one change is worth. Beyond that, an example serves.
const maxConditions = 6

// condition describes some situations.
type condition struct {
	text string
	// rats are the technologies of the cells that it can hold for.
	rats []setup.RAT
}

// box is every combination of some cases of each dimension.
type box [][]int

// conditions describes some of the situations of a class, of which so many were tried.
func (c *comparer) conditions(situations []check.Situation, tried int) []condition {
	if len(situations) == tried {
		return []condition{{rats: allRATs[:]}}
	}
	var conditions []condition
	if boxes := mergeBoxes(situations); len(boxes) <= maxConditions && c.isComplete(tried) {
		for _, b := range boxes {
			conditions = append(conditions, c.describe(b))
		}
		return conditions
	}
	text := fmt.Sprintf("the call is one of %d among %d kinds tried, as when %s", len(situations), tried, c.space.Describe(situations[0]))
	return []condition{{text: text, rats: allRATs[:]}}
}

// isComplete reports whether so many situations are all there are.
func (c *comparer) isComplete(tried int) bool {
	combinations := 1
	for _, dimension := range c.space.Dimensions {
		combinations = min(combinations*len(dimension.Cases), tried+1)
	}
	return combinations == tried
}

// mergeBoxes joins, one dimension after another, boxes that differ in that alone.
func mergeBoxes(situations []check.Situation) []box {
	boxes := make([]box, len(situations))
	for i, situation := range situations {
		for _, index := range situation.Cases {
			boxes[i] = append(boxes[i], []int{index})
		}
	}
	for dimension := range situations[0].Cases {
		var merged []box
		byRest := map[string]box{}
		for _, b := range boxes {
			rest := fmt.Sprint(b[:dimension], b[dimension+1:])
			if first, ok := byRest[rest]; ok {
				first[dimension] = append(first[dimension], b[dimension]...)
				slices.Sort(first[dimension])
			} else {
				byRest[rest], merged = b, append(merged, b)
			}
		}
		boxes = merged
	}
	return boxes
}

func (c *comparer) describe(b box) condition {
	rats := allRATs[:]
	var parts []string
	for i, dimension := range c.space.Dimensions {
		if len(b[i]) == len(dimension.Cases) {
			continue
		}
		var values []string
		for _, index := range b[i] {
			values = append(values, dimension.Cases[index].Values...)
		}
		// Numbers in order make ranges; other values count as 0 and keep their places.
		slices.SortStableFunc(values, func(a, b string) int {
			x, _ := strconv.Atoi(a)
			y, _ := strconv.Atoi(b)
			return cmp.Compare(x, y)
		})
		parts = append(parts, check.DescribeCase(dimension.Name, values))
		if dimension.Name == "rat" {
			rats = slices.DeleteFunc(slices.Clone(rats), func(rat setup.RAT) bool { return !slices.Contains(values, strconv.Quote(string(rat))) })
		}
	}
	return condition{text: strings.Join(parts, " and "), rats: rats}
}
