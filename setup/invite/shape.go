package invite

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"
	"github.com/paulmach/orb/planar"

	"github.com/ecallctl/ecallctl/setup"
)

// shape is the text of one geodetic shape (RFC 5491 section 5.2).
type shape struct {
	system string
	// rings holds the positions of each ring, or the one position of a centre.
	rings      [][]string
	ringClosed bool
	// Radii are in metres and angles in degrees, clockwise from north.
	radius, innerRadius      float64
	startAngle, openingAngle float64
	isArcBand                bool
	// unit is the "uom" of the element being read.
	unit string
}

// close takes in an element that has ended, and reports whether the shape has.
func (s *shape) close(element string, text []byte) bool {
	switch element {
	case "pos", "posList", "coordinates":
		if s.rings == nil || s.ringClosed {
			s.rings, s.ringClosed = append(s.rings, nil), false
		}
		s.rings[len(s.rings)-1] = append(s.rings[len(s.rings)-1], string(text))
	case "LinearRing":
		s.ringClosed = true
	case "radius", "semiMajorAxis", "outerRadius":
		s.radius = metres(text)
	case "innerRadius":
		s.innerRadius = metres(text)
	case "startAngle":
		s.startAngle = s.angle(text)
	case "openingAngle":
		s.openingAngle = s.angle(text)
	case "Point", "Polygon", "Circle", "Ellipse", "ArcBand", "Sphere", "Ellipsoid", "Prism":
		s.isArcBand = element == "ArcBand"
		return true
	}
	return false
}

// bounded gives 0 for text that is no number within the limits.
func bounded(text []byte, least, most float64) float64 {
	number, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	if err != nil || !(number >= least && number <= most) {
		return 0
	}
	return number
}

func metres(text []byte) float64 { return bounded(text, 0, 2*orb.EarthRadius) }

func (s *shape) angle(text []byte) float64 {
	const radians = "9101" // the EPSG code; that of degrees is 9102
	angle := bounded(text, -360, 360)
	if strings.HasSuffix(s.unit, radians) {
		return angle * 180 / math.Pi
	}
	return angle
}

// location gives a point that lies in the shape, and a radius that covers the rest.
func (s *shape) location() (setup.Location, bool) {
	polygon, ok := s.polygon()
	if !ok {
		return setup.Location{}, false
	}
	point, outline, radius := pointWithin(polygon), polygon[0], s.radius
	if s.isArcBand && s.radius > 0 && s.openingAngle > 0 {
		point, outline = s.withinArcBand(point)
		radius = 0
	}
	for _, corner := range outline {
		radius = max(radius, math.Round(geo.DistanceHaversine(point, corner)))
	}
	return setup.Location{Lat: point.Lat(), Lon: math.Remainder(point.Lon(), 360), Radius: radius}, true
}

// withinArcBand gives the middle of the band, and the corners that are farthest
// from it. The centre is the mast, which may well stand in another region.
func (s *shape) withinArcBand(centre orb.Point) (middle orb.Point, corners orb.Ring) {
	if s.openingAngle >= 360 && s.innerRadius == 0 {
		return centre, orb.Ring{geo.PointAtBearingAndDistance(centre, 0, s.radius)}
	}
	middle = geo.PointAtBearingAndDistance(centre, s.startAngle+s.openingAngle/2, (s.innerRadius+s.radius)/2)
	return middle, orb.Ring{
		geo.PointAtBearingAndDistance(centre, s.startAngle, s.innerRadius),
		geo.PointAtBearingAndDistance(centre, s.startAngle, s.radius),
	}
}

// pointWithin gives the middle of a polygon's bounds. If the polygon bends round
// that, it gives the middle of the widest part at about the same latitude.
func pointWithin(polygon orb.Polygon) orb.Point {
	middle := polygon.Bound().Center()
	if len(polygon[0]) < 3 {
		return middle
	}
	lat := latitudeBetweenCorners(polygon, middle.Lat())
	var crossings []float64
	for _, ring := range polygon {
		for i, a := range ring {
			if b := ring[(i+1)%len(ring)]; (a.Lat() < lat) != (b.Lat() < lat) {
				crossings = append(crossings, a.Lon()+(b.Lon()-a.Lon())*(lat-a.Lat())/(b.Lat()-a.Lat()))
			}
		}
	}
	slices.Sort(crossings)
	best, widest := middle, 0.0
	for span := range slices.Chunk(crossings, 2) {
		if width := span[1] - span[0]; width > widest {
			best, widest = orb.Point{span[0] + width/2, lat}, width
		}
	}
	// The middle of a right triangle's bounds is on its edge, which is not good enough.
	if planar.PolygonContains(polygon, middle) && planar.DistanceFrom(polygon, middle) >= planar.DistanceFrom(polygon, best) {
		return middle
	}
	return best
}

// latitudeBetweenCorners gives a latitude near lat on which no corner lies.
func latitudeBetweenCorners(polygon orb.Polygon, lat float64) float64 {
	bound := polygon.Bound()
	below, above := bound.Bottom(), bound.Top()
	for _, ring := range polygon {
		for _, corner := range ring {
			if corner.Lat() <= lat {
				below = max(below, corner.Lat())
			} else {
				above = min(above, corner.Lat())
			}
		}
	}
	return (below + above) / 2
}

// polygon reads the positions. Longitudes go beyond 180 where the shape does.
func (s *shape) polygon() (polygon orb.Polygon, ok bool) {
	dimensions := 2
	switch {
	case strings.HasSuffix(s.system, "4979"):
		dimensions = 3
	case s.system != "" && !strings.HasSuffix(s.system, "4326"):
		return nil, false
	}
	for _, positions := range s.rings {
		ring, ok := readRing(positions, dimensions)
		if !ok {
			return nil, false
		}
		polygon = append(polygon, ring)
		for i, corner := range ring {
			ring[i][0] -= 360 * math.Round((corner.Lon()-polygon[0][0].Lon())/360)
		}
	}
	return polygon, polygon != nil
}

func readRing(positions []string, dimensions int) (ring orb.Ring, ok bool) {
	for _, position := range positions {
		numbers := strings.Fields(strings.ReplaceAll(position, ",", " "))
		// A lone height, or a lone missing one, is forgiven.
		for ; len(numbers) >= 2; numbers = numbers[min(dimensions, len(numbers)):] {
			lat, lon := degrees(numbers[0]), degrees(numbers[1])
			if !(math.Abs(lat) <= 90 && math.Abs(lon) <= 180) {
				return nil, false
			}
			ring = append(ring, orb.Point{lon, lat})
		}
	}
	return ring, len(ring) > 0
}
