// Package cellmap shows where a plan's cells are: all at once for a map, or those
// that match a search.
package cellmap

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/paulmach/orb/simplify"

	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Map is a plan's geography. It names no PSAP, so it holds until the plan changes.
type Map struct {
	Revision string `json:"revision"`
	// Regions begins with a nameless one, for the cells that lie in none.
	Regions []routing.Region `json:"regions"`
	RATs    []setup.RAT      `json:"rats"`
	// Sites has a little-endian record for each position, region and technology:
	//
	//	0            4            8     9             12
	//	| lon float32| lat float32| RAT | region index |
	Sites []byte `json:"sites"`
	// Doubted lists, by their index, the sites that have a cell in doubt.
	Doubted []int `json:"doubted"`
	// Unplaced counts the cells that have no position.
	Unplaced int `json:"unplaced"`
}

// outlineTolerance is in degrees, and about 20 m. Surveyed borders have far more
// points than a screen can show.
const outlineTolerance = 0.0002

type site struct{ lon, lat, group uint32 }

// MapOf draws up the map of a plan.
func MapOf(plan *routing.Plan) Map {
	m := Map{Revision: plan.Revision(), Regions: append([]routing.Region{{}}, plan.Regions()...), RATs: []setup.RAT{}}
	indexes := map[string]int{}
	for i, region := range m.Regions {
		indexes[region.Name] = i
		if region.Shape != nil {
			m.Regions[i].Shape = simplify.DouglasPeucker(outlineTolerance).MultiPolygon(region.Shape.Clone())
		}
	}

	sites := make([]site, 0, plan.CellCount())
	doubted := map[site]bool{}
	for row := range plan.Cells() {
		if row.Region == "" {
			m.Regions[0].Cells++
		}
		if !row.HasPosition {
			m.Unplaced++
			continue
		}
		rat := slices.Index(m.RATs, row.Cell.RAT)
		if rat < 0 {
			rat, m.RATs = len(m.RATs), append(m.RATs, row.Cell.RAT)
		}
		sites = append(sites, site{math.Float32bits(float32(row.Lon)), math.Float32bits(float32(row.Lat)), uint32(indexes[row.Region]<<8 | rat)})
		if row.Doubts != 0 {
			doubted[sites[len(sites)-1]] = true
		}
	}
	// The sectors of a mast become one site. Neighbours on a screen stay close in memory.
	slices.SortFunc(sites, func(a, b site) int {
		return cmp.Or(cmp.Compare(a.lat, b.lat), cmp.Compare(a.lon, b.lon), cmp.Compare(a.group, b.group))
	})
	m.Sites, m.Doubted = []byte{}, []int{}
	for i, s := range slices.Compact(sites) {
		if doubted[s] {
			m.Doubted = append(m.Doubted, i)
		}
		for _, word := range [...]uint32{s.lon, s.lat, s.group} {
			m.Sites = binary.LittleEndian.AppendUint32(m.Sites, word)
		}
	}
	return m
}
