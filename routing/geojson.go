package routing

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// geoObject is a feature collection or a feature (RFC 7946). The features stay
// raw so that each can be traced to its line, and fail by itself.
type geoObject struct {
	Type string `json:"type"`
	// CRS is from the format of 2008, and QGIS still writes it.
	CRS struct {
		Properties struct {
			Name string `json:"name"`
		} `json:"properties"`
	} `json:"crs"`
	Features   featureList                `json:"features"`
	Properties map[string]json.RawMessage `json:"properties"`
	Geometry   *geometry                  `json:"geometry"`
}

// featureList stops at the first feature past the limit.
type featureList []json.RawMessage

func (list *featureList) UnmarshalJSON(text []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(text))
	if start, err := decoder.Token(); err != nil || start != json.Delim('[') && start != nil {
		return errors.New("features is no list")
	}
	for *list = nil; decoder.More() && len(*list) <= maxFeatures; {
		var feature json.RawMessage
		if err := decoder.Decode(&feature); err != nil {
			return err
		}
		*list = append(*list, feature)
	}
	return nil
}

type geometry struct {
	Type        string          `json:"type"`
	Coordinates json.RawMessage `json:"coordinates"`
	Geometries  []geometry      `json:"geometries"`
}

// The limits of regions.geojson.
const (
	maxGeoJSON  = 128 << 20
	maxFeatures = 100_000
	// maxJSONParts bounds the lists, objects and keys, of which three bytes can take
	// a hundred in memory. Nearly all are corners.
	maxJSONParts = 5_000_000
)

const exportAgain = `export the layer again as GeoJSON in WGS 84 (EPSG:4326), or convert it with "ecallctl plan import"`

// degreeCRS matches WGS 84, and ETRS89, which is within a metre of it.
var degreeCRS = regexp.MustCompile(`(?i)^$|CRS:?84h?$|\b(4326|4979|4258|4937)$`)

func (l *loader) readShapes() shapeIndex {
	l.file(regionsFile) // Reports two forms of it.
	var shapes []shape
	room := geoJSONRoom{maxGeoJSON, maxJSONParts}
	for _, name := range l.boundaryFiles() {
		shapes = append(shapes, l.readGeoJSON(Source{File: name}, &room)...)
	}
	return newShapeIndex(shapes, l.settings.Boundaries.Tolerance)
}

// geoJSONRoom is what is left of the limits, which all files share.
type geoJSONRoom struct{ bytes, parts int }

func (l *loader) readGeoJSON(at Source, room *geoJSONRoom) []shape {
	content, err := textfile.Unpack(l.snapshot.files[at.File])
	if err != nil {
		l.add(Error, at, "", fault{err.Error(), "fetch or pack it again"})
		return nil
	}
	room.bytes -= len(content)
	room.parts -= strings.Count(content, "[") + strings.Count(content, "{") + strings.Count(content, ":")
	if room.bytes < 0 || room.parts < 0 {
		l.add(Error, at, "", fault{
			fmt.Sprintf("the file is larger than %d MiB, or has more than %d corners, objects and keys", maxGeoJSON>>20, maxJSONParts),
			`thin out the borders, in QGIS with "Simplify"`,
		})
		return nil
	}
	text, ok := l.readText(at, content)
	if !ok {
		return nil
	}
	var shapes []shape
	offset := 0
	before := l.errors
	features := l.features(Source{File: at.File, Row: 1}, text)
	l.readings = append(l.readings, Reading{File: at.File, Features: len(features)})
	if len(features) == 0 && l.errors == before {
		l.add(Warning, at, "", fault{"the file has no features, so no position lies in a region", "check that the export was complete, or delete the file"})
	}
	at.Row = 1
	for i, raw := range features {
		feature := string(raw)
		skipped := max(strings.Index(text[offset:], feature), 0)
		at.Row += strings.Count(text[offset:offset+skipped], "\n")
		shapes = append(shapes, l.readFeature(at, fmt.Sprintf("feature %d", i+1), raw)...)
		at.Row += strings.Count(feature, "\n")
		offset += skipped + len(raw)
	}
	return shapes
}

func (l *loader) features(at Source, text string) []json.RawMessage {
	var root geoObject
	err := json.Unmarshal([]byte(text), &root)
	syntax, isSyntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case isSyntax:
		at.Row = textfile.Line(text, int(syntax.Offset)-min(len(text), 1))
		l.add(Error, at, "", fault{"this is not valid JSON: " + syntax.Error(), exportAgain})
	case err != nil, !strings.EqualFold(root.Type, "FeatureCollection") && !strings.EqualFold(root.Type, "Feature"):
		l.add(Error, at, "", fault{"this is not a GeoJSON FeatureCollection", exportAgain})
	case !degreeCRS.MatchString(root.CRS.Properties.Name):
		at.Row = textfile.Line(text, max(strings.Index(text, `"crs"`), 0))
		l.add(Error, at, "crs", fault{fmt.Sprintf("the coordinates are projected or in another datum, %s", quote(root.CRS.Properties.Name)), exportAgain})
	case len(root.Features) > maxFeatures:
		l.add(Error, at, "", fault{fmt.Sprintf("the file has more than %d features", maxFeatures), `join those of each region, in QGIS with "Dissolve"`})
	case strings.EqualFold(root.Type, "Feature"):
		return []json.RawMessage{json.RawMessage(text)}
	default:
		return root.Features
	}
	return nil
}

func (l *loader) readFeature(at Source, label string, raw json.RawMessage) []shape {
	var feature geoObject
	if err := json.Unmarshal(raw, &feature); err != nil {
		l.add(Error, at, label, fault{"this is not a GeoJSON feature", exportAgain})
		return nil
	}
	name, f := regionProperty(feature.Properties, l.settings.Boundaries.Property)
	region := noRegion
	if f == nil {
		region, f = l.regions.id(name)
	}
	if f != nil {
		l.add(Error, at, label, *f)
	}
	polygons, f := feature.Geometry.polygons()
	if f != nil {
		l.add(Error, at, label, *f)
	} else if len(polygons) == 0 {
		l.add(Warning, at, label, fault{fmt.Sprintf("%s has no polygon here", quote(name)), "draw one, or delete the feature"})
	}
	if region == noRegion {
		return nil
	}
	var shapes []shape
	for _, polygon := range l.splitAtLongitude180(at, label, polygons) {
		s := newShape(region, at, polygon)
		l.regions.list[region].Shape = append(l.regions.list[region].Shape, s.polygon)
		shapes = append(shapes, s)
	}
	return shapes
}

// regionProperty reads the property that plan.yaml has chosen, or else the usual ones.
func regionProperty(properties map[string]json.RawMessage, chosen string) (string, *fault) {
	keys := slices.Sorted(maps.Keys(properties))
	headings := append(slices.Clone(cellSchema.Columns[colRegion]), "name")
	if chosen != "" {
		headings = []string{table.HeadingKey(chosen)}
	}
	for _, heading := range headings {
		i := slices.IndexFunc(keys, func(key string) bool { return table.HeadingKey(key) == heading })
		if exact := slices.Index(keys, chosen); chosen != "" && exact >= 0 {
			i = exact
		}
		if i < 0 {
			continue
		}
		var name string
		var number json.Number
		if json.Unmarshal(properties[keys[i]], &name) != nil && json.Unmarshal(properties[keys[i]], &number) == nil {
			name = number.String()
		}
		name = table.Trim(name)
		if name == "" {
			return "", &fault{fmt.Sprintf("the property %s holds no name", quote(keys[i])), "fill in the region's name"}
		}
		return name, nil
	}
	cure := "add it"
	if len(keys) > 0 {
		cure += fmt.Sprintf(", or give the right one of %.200q as boundaries.property in plan.yaml", strings.Join(keys, ", "))
	}
	return "", &fault{fmt.Sprintf("the property %s is missing", quote(cmp.Or(chosen, "region"))), cure}
}

func (g *geometry) polygons() (orb.MultiPolygon, *fault) {
	if g == nil {
		return nil, nil
	}
	var parts [][][]corner
	var err error
	switch strings.ToLower(g.Type) {
	case "polygon":
		parts = make([][][]corner, 1)
		err = json.Unmarshal(g.Coordinates, &parts[0])
	case "multipolygon":
		err = json.Unmarshal(g.Coordinates, &parts)
	case "geometrycollection":
		return g.collected()
	default:
		return nil, &fault{fmt.Sprintf("the geometry is a %s, not a polygon", quote(g.Type)), "export a layer of polygons"}
	}
	if err != nil {
		return nil, &fault{"the coordinates are incomplete, or not those of a " + g.Type, exportAgain}
	}
	var polygons orb.MultiPolygon
	for _, rings := range parts {
		var polygon orb.Polygon
		for _, positions := range rings {
			ring, f := newRing(positions)
			if f != nil {
				return nil, f
			}
			polygon = append(polygon, ring)
		}
		if polygon != nil {
			polygons = append(polygons, polygon)
		}
	}
	return polygons, nil
}

// collected leaves out the points and lines that clipping a layer leaves behind.
func (g *geometry) collected() (orb.MultiPolygon, *fault) {
	var all orb.MultiPolygon
	for _, member := range g.Geometries {
		if kind := strings.ToLower(member.Type); strings.HasSuffix(kind, "point") || strings.HasSuffix(kind, "linestring") {
			continue
		}
		polygons, f := member.polygons()
		if f != nil {
			return nil, f
		}
		all = append(all, polygons...)
	}
	return all, nil
}

// corner is a position without its height. Decoded as an array, a coordinate
// that is missing or null would pass for 0.
type corner orb.Point

func (c *corner) UnmarshalJSON(data []byte) (err error) {
	rest := bytes.Trim(data, "[]")
	for i := 0; i < len(c) && err == nil; i++ {
		var number []byte
		number, rest, _ = bytes.Cut(rest, []byte(","))
		c[i], err = strconv.ParseFloat(string(bytes.TrimSpace(number)), 64)
	}
	return err
}

// newRing closes a ring that is open.
func newRing(positions []corner) (orb.Ring, *fault) {
	ring := make(orb.Ring, 0, len(positions)+1)
	for _, p := range positions {
		if math.Abs(p[0]) > longitude.limit || math.Abs(p[1]) > latitude.limit {
			return nil, &fault{fmt.Sprintf("the corner %.10g, %.10g is not longitude and latitude in degrees, so the coordinates seem projected", p[0], p[1]), exportAgain}
		}
		ring = append(ring, orb.Point(p))
	}
	if len(ring) > 0 && ring[0] != ring[len(ring)-1] {
		ring = append(ring, ring[0])
	}
	if len(ring) < 4 {
		return nil, &fault{"a ring has fewer than three corners", `repair the layer, in QGIS with "Fix geometries"`}
	}
	return ring, nil
}
