package routing

import (
	"cmp"
	"iter"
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
	// tolerance is the width in metres up to which a gap or an overlap is a sliver.
	tolerance float64
}

// shape is one polygon of a region.
type shape struct {
	region regionID
	at     Source
	bound  orb.Bound
	area   float64
	// polygon's rings lie end to end in corners. Edge i runs from corner i to the next.
	polygon orb.Polygon
	corners []orb.Point
	bands   bands
}

// newShape takes closed rings.
func newShape(region regionID, at Source, rings orb.Polygon) shape {
	s := shape{region: region, at: at, area: math.Abs(planar.Area(rings)), corners: slices.Concat(rings...)}
	// Some programs write islands as further rings, so the first does not bound them all.
	s.bound = orb.MultiPoint(s.corners).Bound()
	edges, start := make([]int32, 0, len(s.corners)), 0
	for _, ring := range rings {
		end := start + len(ring)
		s.polygon = append(s.polygon, s.corners[start:end:end])
		for i := start; i < end-1; i++ {
			edges = append(edges, int32(i))
		}
		start = end
	}
	s.bands = newBands(edges, func(i int32) (south, north float64) {
		from, to := s.edge(i)
		return from.Lat(), to.Lat()
	})
	return s
}

func (s *shape) edge(i int32) (south, north orb.Point) {
	if s.corners[i].Lat() > s.corners[i+1].Lat() {
		return s.corners[i+1], s.corners[i]
	}
	return s.corners[i], s.corners[i+1]
}

func newShapeIndex(shapes []shape, tolerance float64) shapeIndex {
	slices.SortStableFunc(shapes, func(a, b shape) int { return cmp.Compare(a.area, b.area) })
	all := make([]int32, len(shapes))
	for i := range all {
		all[i] = int32(i)
	}
	return shapeIndex{shapes: shapes, tolerance: tolerance, bands: newBands(all, func(i int32) (south, north float64) {
		return shapes[i].bound.Min.Lat(), shapes[i].bound.Max.Lat()
	})}
}

// contains counts the edges east of the point. A point on a border that two
// polygons share is in exactly one of them.
func (s *shape) contains(p orb.Point) bool {
	if !s.bound.Contains(p) {
		return false
	}
	inside := false
	for _, i := range s.bands.at(p.Lat()) {
		south, north := s.edge(i)
		if south.Lat() <= p.Lat() && p.Lat() < north.Lat() &&
			p.Lon() < south.Lon()+(p.Lat()-south.Lat())/(north.Lat()-south.Lat())*(north.Lon()-south.Lon()) {
			inside = !inside
		}
	}
	return inside
}

// holders gives the polygons round a point, the smallest first.
func (x *shapeIndex) holders(p orb.Point) iter.Seq[*shape] {
	return func(yield func(*shape) bool) {
		for _, i := range x.bands.at(p.Lat()) {
			if s := &x.shapes[i]; s.contains(p) && !yield(s) {
				return
			}
		}
	}
}

// holder gives the region of the smallest polygon round a point.
func (x *shapeIndex) holder(p orb.Point) regionID {
	for s := range x.holders(p) {
		return s.region
	}
	return noRegion
}

// smallestTwo gives the smallest polygon round a point, and the next of another region.
func (x *shapeIndex) smallestTwo(p orb.Point) (smallest, rival *shape) {
	// The steps, of a tenth of a millimetre, take in a point on the outer border.
	const step = 1e-9
	for _, offset := range [...]orb.Point{{0, 0}, {-step, -step}, {step, -step}, {-step, step}} {
		for s := range x.holders(orb.Point{p[0] + offset[0], p[1] + offset[1]}) {
			if smallest == nil {
				smallest = s
			} else if s.region != smallest.region {
				return smallest, s
			}
		}
		if smallest != nil {
			break
		}
	}
	return smallest, nil
}

// find gives the region whose polygon holds a point. In a sliver that two regions
// share it is the nearer one, and in a wider overlap the smaller polygon's.
func (x *shapeIndex) find(p orb.Point) (regionID, Doubts) {
	smallest, rival := x.smallestTwo(p)
	switch {
	case smallest == nil:
		return noRegion, 0
	case rival == nil:
		return smallest.region, 0
	}
	if nearer := x.nearerInSliver(p, smallest, rival); nearer != noRegion {
		return nearer, inSliver
	}
	return smallest.region, inOverlap
}

// bands cuts a range of latitudes into strips, and lists what reaches into each.
type bands struct {
	south, north float64
	// The members of strip i are members[starts[i]:starts[i+1]].
	members, starts []int32
}

func newBands(items []int32, extent func(item int32) (south, north float64)) bands {
	b := bands{south: math.Inf(1), north: math.Inf(-1)}
	var total float64
	for _, item := range items {
		south, north := extent(item)
		b.south, b.north, total = min(b.south, south), max(b.north, north), total+north-south
	}
	if total == 0 {
		return bands{}
	}
	// So many strips that the average member is in about three, however long the members are.
	strips := 1 + int(min(2*(b.north-b.south)/total, 1)*float64(len(items)))
	b.starts = make([]int32, strips+1)
	eachPlace := func(visit func(strip int, item int32)) {
		for _, item := range items {
			south, north := extent(item)
			for strip := b.strip(south); strip <= b.strip(north); strip++ {
				visit(strip, item)
			}
		}
	}
	eachPlace(func(strip int, _ int32) { b.starts[strip+1]++ })
	for strip := range strips {
		b.starts[strip+1] += b.starts[strip]
	}
	b.members = make([]int32, b.starts[strips])
	next := slices.Clone(b.starts)
	eachPlace(func(strip int, item int32) {
		b.members[next[strip]] = item
		next[strip]++
	})
	return b
}

func (b *bands) strip(lat float64) int {
	strips := len(b.starts) - 1
	return min(int((lat-b.south)/(b.north-b.south)*float64(strips)), strips-1)
}

func (b *bands) at(lat float64) []int32 { return b.between(lat, lat) }

// between may give a member more than once.
func (b *bands) between(south, north float64) []int32 {
	if len(b.members) > 0 && b.south <= north && south <= b.north {
		return b.members[b.starts[b.strip(max(south, b.south))]:b.starts[b.strip(min(north, b.north))+1]]
	}
	return nil
}
