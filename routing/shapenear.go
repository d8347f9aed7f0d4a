package routing

import (
	"iter"
	"math"

	"github.com/paulmach/orb"
)

const metresPerDegree = 111_195 // of latitude

// plane is a flat map round a point, in metres to the east and north. Up to some
// tens of kilometres it is as good as the globe.
type plane struct {
	origin orb.Point
	// perLon is the metres in a degree of longitude.
	perLon float64
}

type vector struct{ east, north float64 }

func (v vector) length() float64         { return math.Sqrt(v.east*v.east + v.north*v.north) }
func (v vector) times(by float64) vector { return vector{v.east * by, v.north * by} }
func (v vector) plus(w vector) vector    { return vector{v.east + w.east, v.north + w.north} }

// left gives the direction at a right angle, one metre long.
func (v vector) left() vector { return vector{-v.north, v.east}.times(1 / v.length()) }

func planeAt(p orb.Point) plane {
	const nearPole = 1e-3
	return plane{p, metresPerDegree * max(math.Cos(p.Lat()*math.Pi/180), nearPole)}
}

func (m plane) vectorTo(p orb.Point) vector {
	return vector{(p.Lon() - m.origin.Lon()) * m.perLon, (p.Lat() - m.origin.Lat()) * metresPerDegree}
}

func (m plane) pointAt(v vector) orb.Point {
	return orb.Point{m.origin.Lon() + v.east/m.perLon, m.origin.Lat() + v.north/metresPerDegree}
}

func (m plane) square(radius float64) orb.Bound {
	return orb.Bound{Min: m.pointAt(vector{-radius, -radius}), Max: m.pointAt(vector{radius, radius})}
}

// borderNear gives the way to the nearest point of each edge within a radius,
// and the edge's own direction.
func (s *shape) borderNear(m plane, radius float64) iter.Seq2[vector, vector] {
	return func(yield func(way, along vector) bool) {
		square := m.square(radius)
		if !s.bound.Intersects(square) {
			return
		}
		for _, i := range s.bands.between(square.Min.Lat(), square.Max.Lat()) {
			from, to := m.vectorTo(s.corners[i]), m.vectorTo(s.corners[i+1])
			along := to.plus(from.times(-1))
			squared := along.east*along.east + along.north*along.north
			if squared == 0 {
				continue
			}
			share := min(max(-(from.east*along.east+from.north*along.north)/squared, 0), 1)
			if way := from.plus(along.times(share)); way.length() <= radius && !yield(way, along) {
				return
			}
		}
	}
}

// shapesNear gives the polygons that may come within a radius, some more than once.
func (x *shapeIndex) shapesNear(m plane, radius float64) iter.Seq[*shape] {
	return func(yield func(*shape) bool) {
		square := m.square(radius)
		for _, i := range x.bands.between(square.Min.Lat(), square.Max.Lat()) {
			if s := &x.shapes[i]; s.bound.Intersects(square) && !yield(s) {
				return
			}
		}
	}
}

// nearest gives the region whose border is nearest, within the tolerance.
func (x *shapeIndex) nearest(p orb.Point) regionID {
	m, region, least := planeAt(p), noRegion, x.tolerance
	for s := range x.shapesNear(m, x.tolerance) {
		for way := range s.borderNear(m, least) {
			if distance := way.length(); distance < least {
				region, least = s.region, distance
			}
		}
	}
	return region
}

// reaches reports whether a region holds a point, or comes within a radius of it.
func (x *shapeIndex) reaches(region regionID, p orb.Point, radius float64) bool {
	for _, i := range x.bands.at(p.Lat()) {
		if s := &x.shapes[i]; s.region == region && s.contains(p) {
			return true
		}
	}
	m := planeAt(p)
	for s := range x.shapesNear(m, radius) {
		if s.region != region {
			continue
		}
		for range s.borderNear(m, radius) {
			return true
		}
	}
	return false
}

// nearerInSliver takes a point that two polygons hold. If the land of each alone is
// within the tolerance, it gives the region whose land is nearer. A city that is drawn
// on top of its district has no land of its own, so it never loses its edge.
func (x *shapeIndex) nearerInSliver(p orb.Point, a, b *shape) regionID {
	m := planeAt(p)
	toB := a.wayOut(m, x.tolerance, b)
	if toB > x.tolerance {
		return noRegion
	}
	switch toA := b.wayOut(m, x.tolerance, a); {
	case toA > x.tolerance:
		return noRegion
	case toB < toA:
		return b.region
	}
	return a.region
}

// wayOut gives the distance at which one leaves a polygon and is still in another,
// or infinity if that is beyond a radius.
func (s *shape) wayOut(m plane, radius float64, into *shape) float64 {
	const stepOver = 0.001 // metres
	least := math.Inf(1)
	for way, along := range s.borderNear(m, radius) {
		for _, side := range [...]float64{stepOver, -stepOver} {
			beyond := m.pointAt(way.plus(along.left().times(side)))
			if way.length() < least && !s.contains(beyond) && into.contains(beyond) {
				least = way.length()
			}
		}
	}
	return least
}
