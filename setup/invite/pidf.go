package invite

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// maxPIDF is how much of a location document is read, in bytes.
const maxPIDF = 32 << 10

var errPosition = errors.New("no WGS 84 position")

// holders lists the elements that can have a location, the preferred one first
// (RFC 5491 section 3).
var holders = [...]string{"device", "tuple", "person"}

// shape is the text of one geodetic shape (RFC 5491 section 5.2).
type shape struct {
	system    string
	positions []string
	radius    string
}

// readPIDF gives the position in a PIDF-LO document. A document with only a
// civic address gives nil and no error; a damaged one may give both.
func readPIDF(part sip.Part) (*setup.Location, error) {
	document, err := part.Content()
	if err != nil {
		return nil, err
	}
	shapes, err := scanShapes(document[:min(len(document), maxPIDF)])
	for _, s := range shapes {
		if len(s.positions) == 0 {
			continue
		}
		if location, ok := s.location(); ok {
			return &location, err
		}
		err = errPosition
	}
	return nil, err
}

// scanShapes gives the first shape of each kind of holder. It goes by local
// names, since senders get namespaces wrong and the names do not clash.
func scanShapes(document []byte) (shapes [len(holders)]shape, err error) {
	decoder := xml.NewDecoder(bytes.NewReader(document))
	decoder.Strict = false
	// Numbers and element names are ASCII in any encoding that could be declared.
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }

	var (
		holder, depth int
		current       shape
		text          []byte
	)
	for {
		token, err := decoder.RawToken()
		switch {
		case errors.Is(err, io.EOF) && depth <= 0:
			return shapes, nil
		case err != nil:
			return shapes, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			depth, text = depth+1, text[:0]
			if at := slices.Index(holders[:], token.Name.Local); at >= 0 {
				holder = at
			}
			current.open(token)
		case xml.CharData:
			text = append(text, token...)
		case xml.EndElement:
			depth--
			if !current.close(token.Name.Local, text) {
				continue
			}
			if len(shapes[holder].positions) == 0 {
				shapes[holder] = current
			}
			current = shape{}
		}
	}
}

func (s *shape) open(element xml.StartElement) {
	for _, attribute := range element.Attr {
		if attribute.Name.Local == "srsName" {
			s.system = attribute.Value
		}
	}
}

// close takes in an element that has ended, and reports whether the shape has.
func (s *shape) close(element string, text []byte) bool {
	switch element {
	case "pos", "posList", "coordinates":
		s.positions = append(s.positions, string(text))
	case "radius", "semiMajorAxis", "outerRadius":
		s.radius = string(text)
	case "Point", "Polygon", "Circle", "Ellipse", "ArcBand", "Sphere", "Ellipsoid", "Prism":
		return true
	}
	return false
}

// location reduces the shape to a circle that covers it.
func (s shape) location() (setup.Location, bool) {
	corners, ok := s.corners()
	if !ok {
		return setup.Location{}, false
	}
	centre := corners.Bound().Center()
	radius, err := strconv.ParseFloat(strings.TrimSpace(s.radius), 64)
	if err != nil || !(radius >= 0 && radius <= 2*orb.EarthRadius) {
		radius = 0
	}
	for _, corner := range corners {
		radius = max(radius, math.Round(geo.Distance(centre, corner)))
	}
	return setup.Location{Lat: centre.Lat(), Lon: centre.Lon(), Radius: radius}, true
}

func (s shape) corners() (corners orb.MultiPoint, ok bool) {
	dimensions := 2
	switch {
	case strings.HasSuffix(s.system, "4979"):
		dimensions = 3
	case s.system != "" && !strings.HasSuffix(s.system, "4326"):
		return nil, false
	}
	for _, position := range s.positions {
		numbers := strings.Fields(strings.ReplaceAll(position, ",", " "))
		// A lone height, or a lone missing one, is forgiven.
		for ; len(numbers) >= 2; numbers = numbers[min(dimensions, len(numbers)):] {
			lat, lon := degrees(numbers[0]), degrees(numbers[1])
			if !(math.Abs(lat) <= 90 && math.Abs(lon) <= 180) {
				return nil, false
			}
			corners = append(corners, orb.Point{lon, lat})
		}
	}
	return corners, len(corners) > 0
}

// degrees reads "-122.42" or, as RFC 4119 writes it, "122:25:10W". Anything else
// gives NaN.
func degrees(text string) float64 {
	total, unit := 0.0, 1.0
	text, negative := strings.CutPrefix(text, "-")
	if negative || strings.HasSuffix(text, "S") || strings.HasSuffix(text, "W") {
		unit = -1
	}
	for field := range strings.SplitSeq(strings.TrimRight(text, "NSEW"), ":") {
		value, err := strconv.ParseFloat(field, 64)
		if err != nil {
			return math.NaN()
		}
		total += value * unit
		unit /= 60
	}
	return total
}
