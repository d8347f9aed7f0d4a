package invite

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// maxPIDF is how much of a location document is read, in bytes.
const maxPIDF = 32 << 10

var (
	errPosition = errors.New("no WGS 84 position")
	errCivic    = errors.New("only a civic address")
)

// holders lists the elements that can have a location, the preferred one first
// (RFC 5491 section 3).
var holders = [...]string{"device", "tuple", "person"}

// readPIDF gives the position in a PIDF-LO document. A damaged one may give both
// a position and an error.
func readPIDF(part sip.Part) (*setup.Location, error) {
	document, err := part.Content()
	if err != nil {
		return nil, err
	}
	shapes, err := scanShapes(document[:min(len(document), maxPIDF)])
	for _, s := range shapes {
		if len(s.rings) == 0 {
			continue
		}
		if location, ok := s.location(); ok {
			return &location, err
		}
		err = errPosition
	}
	switch {
	case err != nil:
		return nil, err
	case bytes.Contains(document, []byte("civicAddress")):
		return nil, errCivic
	}
	return nil, errPosition
}

// scanShapes gives the first shape of each kind of holder.
func scanShapes(document []byte) ([len(holders)]shape, error) {
	var quick shapeCollector
	if scanPlainXML(string(document), &quick) {
		return quick.shapes, nil
	}
	var c shapeCollector
	err := scanXML(document, &c)
	return c.shapes, err
}

// shapeCollector goes by local names, since senders get namespaces wrong and the
// names do not clash.
type shapeCollector struct {
	shapes  [len(holders)]shape
	holder  int
	current shape
	text    []byte
}

func (c *shapeCollector) start(element string) {
	c.text, c.current.unit = c.text[:0], ""
	if at := slices.Index(holders[:], element); at >= 0 {
		c.holder = at
	}
}

func (c *shapeCollector) attribute(name, value string) {
	switch name {
	case "srsName":
		c.current.system = value
	case "uom":
		c.current.unit = value
	}
}

func (c *shapeCollector) end(element string) {
	if !c.current.close(element, c.text) {
		return
	}
	if len(c.shapes[c.holder].rings) == 0 {
		c.shapes[c.holder] = c.current
	}
	c.current = shape{}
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
