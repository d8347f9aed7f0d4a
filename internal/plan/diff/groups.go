package diff

import (
	"cmp"
	"maps"
	"slices"

	"github.com/ecallctl/ecallctl/internal/plan/check"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

const maxExamples = 3

var allRATs = [...]setup.RAT{setup.GERAN, setup.UTRAN, setup.EUTRAN, setup.NR}

// regionChange is a cell's region in each plan, or "" where it has none.
type regionChange struct{ oldRegion, newRegion string }

func (p regionChange) moved() bool { return p.oldRegion != p.newRegion }

// group is the cells that share a regionChange. They are counted by technology,
// since a policy may read that.
type group struct {
	regionChange
	byRAT [len(allRATs)]struct {
		count    int
		examples []string
	}
}

// groupCells also gives groups with no cells, for the calls that a position
// places and those that nothing does.
func groupCells(before, after *routing.Plan) []*group {
	groups := map[regionChange]*group{}
	find := func(p regionChange) *group {
		if groups[p] == nil {
			groups[p] = &group{regionChange: p}
		}
		return groups[p]
	}
	find(regionChange{})
	newRegions := check.Regions(after)
	for _, region := range check.Regions(before) {
		if _, stays := slices.BinarySearch(newRegions, region); stays {
			find(regionChange{region, region})
		}
	}
	for cell, regions := range pairCells(before, after) {
		find(regions).add(cell)
	}
	return slices.SortedFunc(maps.Values(groups), func(a, b *group) int {
		return cmp.Or(cmp.Compare(a.oldRegion, b.oldRegion), cmp.Compare(a.newRegion, b.newRegion))
	})
}

func (g *group) add(cell setup.Cell) {
	cells := &g.byRAT[slices.Index(allRATs[:], cell.RAT)]
	cells.count++
	if cells.count <= maxExamples {
		cells.examples = append(cells.examples, cell.String())
	}
}

// cellsOf counts the cells of some technologies.
func (g *group) cellsOf(rats []setup.RAT) (count int, examples []string) {
	for i, cells := range g.byRAT {
		if slices.Contains(rats, allRATs[i]) {
			count += cells.count
			examples = append(examples, cells.examples...)
		}
	}
	return count, examples[:min(len(examples), maxExamples)]
}
