package boundaries

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
)

type feature struct {
	Type       string                     `json:"type"`
	Properties map[string]json.RawMessage `json:"properties"`
	Geometry   json.RawMessage            `json:"geometry"`
}

// text gives a property's text or number, or "" if it has neither.
func (f feature) text(property string) string {
	var text string
	var number json.Number
	if json.Unmarshal(f.Properties[property], &text) != nil && json.Unmarshal(f.Properties[property], &number) == nil {
		return number.String()
	}
	return strings.TrimSpace(text)
}

// collect gives GeoJSON with one feature a line, so that git can show what changes.
func (im *Imported) collect(features []feature, property string) (string, error) {
	all := len(features)
	features = slices.DeleteFunc(features, func(f feature) bool { return !bytes.Contains(f.Geometry, []byte(`Polygon"`)) })
	if len(features) == 0 {
		return "", errors.New("it has no polygons")
	}
	var err error
	if im.Property, err = chooseProperty(features[0], property); err != nil {
		return "", err
	}
	lines := make([]string, len(features))
	for i, f := range features {
		region := f.text(im.Property)
		if region == "" {
			return "", fmt.Errorf("polygon %d has no %q; fill it in, or choose another property with --property", i+1, im.Property)
		}
		name, _ := json.Marshal(region) // Text always can be.
		f.Properties = map[string]json.RawMessage{"region": name}
		line, err := json.Marshal(f)
		if err != nil {
			return "", err
		}
		lines[i], im.Regions = string(line), append(im.Regions, region)
	}
	slices.Sort(im.Regions)
	im.Regions, im.Features, im.Skipped = slices.Compact(im.Regions), len(features), all-len(features)
	return `{"type":"FeatureCollection","features":[` + "\n" + strings.Join(lines, ",\n") + "\n]}\n", nil
}

func chooseProperty(example feature, wanted string) (string, error) {
	names := []string{wanted}
	if wanted == "" {
		names = []string{"region", "name"}
	}
	properties := slices.Sorted(maps.Keys(example.Properties))
	for _, name := range names {
		if i := slices.IndexFunc(properties, func(p string) bool { return strings.EqualFold(p, name) }); i >= 0 {
			return properties[i], nil
		}
	}
	if len(properties) == 0 {
		return "", errors.New("its polygons have no properties, as when a Shapefile lacks its .dbf")
	}
	for i, property := range properties {
		properties[i] = fmt.Sprintf("%s (%.40q)", property, example.text(property))
	}
	return "", fmt.Errorf("its polygons have no property %q; choose the one that names the region with --property: %s", names[0], words.List(properties, "or", 40))
}
