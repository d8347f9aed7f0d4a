package routing

import (
	"math"
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/clip"
)

// splitAtLongitude180 warns of each polygon that crosses it.
func (l *loader) splitAtLongitude180(at Source, label string, polygons orb.MultiPolygon) (split orb.MultiPolygon) {
	for _, polygon := range polygons {
		if !crossesAntimeridian(polygon) {
			split = append(split, polygon)
			continue
		}
		parts, message := splitAtAntimeridian(polygon), "the polygon is taken to cross longitude 180, where other programs draw it round the globe"
		if parts == nil {
			parts, message = orb.MultiPolygon{polygon}, "an edge spans more than half the globe, and is not taken to cross longitude 180"
		}
		l.add(Warning, at, label, fault{message, "split the polygon at 180, or add a corner in the middle of the edge"})
		split = append(split, parts...)
	}
	return split
}

// crossesAntimeridian reports whether an edge is shorter by way of longitude 180.
// One from -180 to 180 is the side of a box round the globe.
func crossesAntimeridian(polygon orb.Polygon) bool {
	for _, ring := range polygon {
		for i := 1; i < len(ring); i++ {
			if span := math.Abs(ring[i].Lon() - ring[i-1].Lon()); span > 180 && span < 360 {
				return true
			}
		}
	}
	return false
}

// splitAtAntimeridian gives a polygon's parts west and east of longitude 180, as
// RFC 7946 3.1.9 asks for. It gives nil for one that is too large to be a region
// read that way, and so may well be meant to span the globe.
func splitAtAntimeridian(polygon orb.Polygon) (parts orb.MultiPolygon) {
	const largest = 60 // degrees
	east := shifted(polygon, func(lon float64) float64 { return math.Mod(lon+360, 360) })
	if b := east.Bound(); b.Right()-b.Left() > largest || b.Top()-b.Bottom() > largest {
		return nil
	}
	west := shifted(east, func(lon float64) float64 { return lon - 360 })
	globe := orb.Bound{Min: orb.Point{-180, -90}, Max: orb.Point{180, 90}}
	for _, side := range []orb.Polygon{east, west} {
		part := slices.DeleteFunc(clip.Polygon(globe, side), func(ring orb.Ring) bool { return !ring.Closed() })
		if len(part) > 0 {
			parts = append(parts, part)
		}
	}
	return parts
}

func shifted(polygon orb.Polygon, shift func(lon float64) float64) orb.Polygon {
	polygon = polygon.Clone()
	for _, ring := range polygon {
		for i := range ring {
			ring[i][0] = shift(ring[i][0])
		}
	}
	return polygon
}
