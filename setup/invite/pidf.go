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
			if len(shapes[holder].rings) == 0 {
				shapes[holder] = current
			}
			current = shape{}
		}
	}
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
