package boundaries

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/base/words"
)

// maxOutput is well above what a plan may hold, since the output has all properties.
const maxOutput = 512 << 20

var errNoGDAL = errors.New(`GDAL's ogr2ogr and ogrinfo are needed, and were not found; install them with "apt install gdal-bin" (Debian, Ubuntu), ` +
	`"dnf install gdal" (Fedora, RHEL), "brew install gdal" (macOS) or QGIS (Windows: use its OSGeo4W shell)`)

// source is a file as GDAL names it.
type source struct {
	name     string
	warnings []string
}

// openSource gives an absolute path, which GDAL takes for neither an option nor a URL.
func openSource(file string) (*source, error) {
	if _, err := os.Stat(file); err != nil {
		return nil, err
	}
	name, err := filepath.Abs(file)
	if strings.EqualFold(filepath.Ext(name), ".zip") {
		name = "/vsizip/" + name
	}
	return &source{name: name}, err
}

func (s *source) read(ctx context.Context, options Options) ([]feature, error) {
	layers, err := s.chooseLayers(ctx, options.Layers)
	if err != nil {
		return nil, err
	}
	// RFC7946=YES and -wrapdateline would fold metres that pass for degrees onto the globe,
	// where the plan's reader could no longer refuse them.
	args := []string{"-f", "GeoJSON", "-t_srs", "EPSG:4326", "-lco", "COORDINATE_PRECISION=7", "-nlt", "CONVERT_TO_LINEAR", "-dim", "XY"}
	if options.CRS != "" {
		args = append(args, "-s_srs", options.CRS)
	}
	if options.CodePage != "" {
		args = append(args, "--config", "SHAPE_ENCODING", options.CodePage)
	}
	var features []feature
	for _, layer := range layers {
		output, err := s.run(ctx, "ogr2ogr", append(args, "/vsistdout/", s.name, layer)...)
		if err != nil {
			return nil, err
		}
		if !utf8.Valid(output) || slices.ContainsFunc(s.warnings, func(w string) bool { return strings.Contains(w, "UTF-8") }) {
			return nil, errors.New("its names are not in the encoding that it states; give the right one with --code-page, such as windows-1252")
		}
		var collection struct{ Features []feature }
		if err := json.Unmarshal(output, &collection); err != nil {
			return nil, fmt.Errorf("ogr2ogr gave no GeoJSON for the layer %q: %w", layer, err)
		}
		features = append(features, collection.Features...)
	}
	return features, nil
}

// layerLine matches "1: districts (Multi Polygon)". A layer of KML has no type.
var layerLine = regexp.MustCompile(`(?m)^\d+: (.*?)(?: \(((?:3D |Measured )*(?:Multi |Curve )?(?:Polygon|Point|Line String|Surface|Curve)|None|Geometry Collection)\))?\r?$`)

func (s *source) chooseLayers(ctx context.Context, wanted []string) ([]string, error) {
	output, err := s.run(ctx, "ogrinfo", "-ro", "-q", s.name)
	if err != nil {
		return nil, err
	}
	var layers []string
	for _, match := range layerLine.FindAllStringSubmatch(string(output), -1) {
		name, kind := match[1], match[2]
		if kind != "None" && !strings.HasSuffix(kind, "Point") && !strings.HasSuffix(kind, "Line String") && !strings.HasPrefix(name, "-") {
			layers = append(layers, name)
		}
	}
	for _, name := range wanted {
		if len(layers) > 0 && !slices.Contains(layers, name) {
			return nil, fmt.Errorf("it has no layer of polygons named %q; %s", name, words.Cure(name, layers))
		}
	}
	switch {
	case len(layers) == 0:
		return nil, errors.New("it has no layer of polygons")
	case len(wanted) > 0:
		return wanted, nil
	case len(layers) > 1:
		return nil, fmt.Errorf("it has the layers %q; choose with --layer, which may be repeated", layers)
	}
	return layers, nil
}

// run keeps a program's warnings. GDAL can report an error and still exit with 0.
func (s *source) run(ctx context.Context, program string, args ...string) ([]byte, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	cmd := exec.CommandContext(ctx, program, args...)
	var messages bytes.Buffer
	cmd.Stderr = &messages
	pipe, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if errors.Is(err, exec.ErrNotFound) {
		return nil, errNoGDAL
	} else if err != nil {
		return nil, err
	}
	output, err := io.ReadAll(io.LimitReader(pipe, maxOutput+1))
	if len(output) > maxOutput {
		stop()
		_ = cmd.Wait() // It was killed.
		return nil, fmt.Errorf(`it is larger than %d MiB as GeoJSON; thin out the borders, in QGIS with "Simplify"`, maxOutput>>20)
	}
	err = errors.Join(err, cmd.Wait())
	text := strings.TrimSpace(messages.String())
	if err != nil || strings.Contains("\n"+text, "\nERROR") {
		return nil, explain(program, text+"\n"+string(output[:min(len(output), 200)]), err)
	}
	for line := range strings.Lines(text) {
		s.warnings = append(s.warnings, strings.TrimSpace(line))
	}
	return output, nil
}

func explain(program, messages string, err error) error {
	first, _, _ := strings.Cut(strings.TrimSpace(messages), "\n")
	switch {
	case strings.Contains(messages, "source layer has no"):
		return errors.New("it does not state its projection, as when a Shapefile lacks its .prj; give it with --crs, such as EPSG:25832")
	case strings.Contains(messages, ".shx"):
		return errors.New("a Shapefile needs its .shx, .dbf and .prj files beside it")
	case strings.Contains(strings.ToLower(messages), "unable to open"):
		return errors.New("GDAL cannot open it, so it is damaged or holds no boundaries")
	case first == "":
		return fmt.Errorf("%s: %w", program, err)
	}
	return fmt.Errorf("%s says %.300q; check that the file is whole, and its projection (--crs)", program, first)
}
