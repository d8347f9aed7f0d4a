package routing

import (
	"cmp"
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/planar"
)

// shapeIndex finds the polygons round a point. It looks only at the edges near
// the point's latitude, where orb's test walks them all: too slow for a million
// cells in surveyed borders.
type shapeIndex struct {
	shapes []shape // the smallest first
	bands  bands
}

type shape struct {
	region regionID
	bound  orb.Bound
	area   float64
	edges  [][2]orb.Point // the southern end first
	bands  bands
}

func newShape(region regionID, polygon orb.Polygon) shape {
	s := shape{region: region, bound: polygon.Bound(), area: planar.Area(polygon)}
	for _, ring := range polygon {
		s.edges = slices.Grow(s.edges, len(ring))
		for i, from := range ring {
			switch to := ring[(i+1)%len(ring)]; {
			case from.Lat() < to.Lat():
				s.edges = append(s.edges, [2]orb.Point{from, to})
			case from.Lat() > to.Lat():
				s.edges = append(s.edges, [2]orb.Point{to, from})
			}
		}
	}
	s.bands = newBands(len(s.edges), func(i int) (south, north float64) { return s.edges[i][0].Lat(), s.edges[i][1].Lat() })
	return s
}

func newShapeIndex(shapes []shape) shapeIndex {
	slices.SortStableFunc(shapes, func(a, b shape) int { return cmp.Compare(a.area, b.area) })
	return shapeIndex{shapes, newBands(len(shapes), func(i int) (south, north float64) {
		return shapes[i].bound.Min.Lat(), shapes[i].bound.Max.Lat()
	})}
}

// contains counts the edges east of the point. A point on a border that two
// polygons share is in exactly one of them.
func (s *shape) contains(p orb.Point) bool {
	inside := false
	for _, i := range s.bands.at(p.Lat()) {
		south, north := s.edges[i][0], s.edges[i][1]
		if south.Lat() <= p.Lat() && p.Lat() < north.Lat() &&
			p.Lon() < south.Lon()+(p.Lat()-south.Lat())/(north.Lat()-south.Lat())*(north.Lon()-south.Lon()) {
			inside = !inside
		}
	}
	return inside
}

// find gives the region of the smallest polygon round a point, and another
// region that holds the point too.
func (x *shapeIndex) find(p orb.Point) (region, rival regionID) {
	// The steps, of a tenth of a millimetre, take in a point on the outer border.
	const step = 1e-9
	for _, offset := range [...]orb.Point{{0, 0}, {-step, -step}, {step, -step}, {-step, step}} {
		near := orb.Point{p[0] + offset[0], p[1] + offset[1]}
		for _, i := range x.bands.at(near.Lat()) {
			s := &x.shapes[i]
			if s.region == region || !s.bound.Contains(near) || !s.contains(near) {
				continue
			}
			if region != noRegion {
				return region, s.region
			}
			region = s.region
		}
		if region != noRegion {
			break
		}
	}
	return region, noRegion
}

// bands cuts a range of latitudes into strips, and lists what reaches into each.
type bands struct {
	south, north float64
	members      [][]int32
}

func newBands(count int, extent func(i int) (south, north float64)) bands {
	b := bands{south: math.Inf(1), north: math.Inf(-1)}
	var total float64
	for i := range count {
		south, north := extent(i)
		b.south, b.north, total = min(b.south, south), max(b.north, north), total+north-south
	}
	if total == 0 {
		return bands{}
	}
	// So many strips that the average member is in about three, however long the members are.
	b.members = make([][]int32, 1+int(min(2*(b.north-b.south)/total, 1)*float64(count)))
	for i := range count {
		south, north := extent(i)
		for strip := b.strip(south); strip <= b.strip(north); strip++ {
			b.members[strip] = append(b.members[strip], int32(i))
		}
	}
	return b
}

func (b *bands) strip(lat float64) int {
	return min(int((lat-b.south)/(b.north-b.south)*float64(len(b.members))), len(b.members)-1)
}

func (b *bands) at(lat float64) []int32 {
	if len(b.members) > 0 && b.south <= lat && lat <= b.north {
		return b.members[b.strip(lat)]
	}
	return nil
}
