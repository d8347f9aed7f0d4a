// Package boundaries turns a GIS file into a plan's regions.geojson. GDAL's ogr2ogr
// reads the file and projects it; ecallctl links no GIS library.
package boundaries

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/ecallctl/ecallctl/routing"
)

const fileName = "regions.geojson"

// Options says what to take from the file. All may be left empty.
type Options struct {
	// Layers is needed if the file has several with polygons.
	Layers []string
	// Property holds a feature's region. By default it is region, or else name.
	Property string
	// CRS, such as EPSG:25832, is for a file that does not state its own.
	CRS string
	// CodePage is for a Shapefile that does not state its own.
	CodePage string
	// Replace allows a plan's regions.geojson to be overwritten.
	Replace bool
}

// Imported tells what was written.
type Imported struct {
	File     string   `json:"file"`
	Property string   `json:"property"`
	Features int      `json:"features"`
	Regions  []string `json:"regions"`
	// Skipped counts the features that have no polygon, such as a map's labels.
	Skipped int `json:"skipped,omitempty"`
	// Warnings are GDAL's.
	Warnings []string `json:"warnings,omitempty"`
}

// Import writes the polygons of a file into the plan in a folder. After an error
// the folder is as it was.
func Import(ctx context.Context, file, dir string, options Options) (Imported, error) {
	target, err := targetIn(dir, options.Replace)
	if err != nil {
		return Imported{}, err
	}
	source, err := openSource(file)
	if err != nil {
		return Imported{}, err
	}
	features, err := source.read(ctx, options)
	if err != nil {
		return Imported{}, fmt.Errorf("%s: %w", file, err)
	}
	imported := Imported{File: target, Warnings: source.warnings}
	content, err := imported.collect(features, options.Property)
	if err == nil {
		err = checkLoads(content)
	}
	if err != nil {
		return Imported{}, fmt.Errorf("%s: %w", file, err)
	}
	return imported, replaceFile(target, content)
}

// targetIn gives the plan's file of polygons under whatever name it has.
func targetIn(dir string, replace bool) (string, error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf(`the plan folder %s: %w; "ecallctl init" makes one`, dir, fs.ErrNotExist)
	} else if err != nil {
		return "", err
	}
	for _, entry := range entries {
		if name := strings.ToLower(entry.Name()); name == fileName || name == "regions.json" {
			target := filepath.Join(dir, entry.Name())
			if !replace {
				return "", fmt.Errorf("%s: %w; add --replace to overwrite it", target, fs.ErrExist)
			}
			return target, nil
		}
	}
	return filepath.Join(dir, fileName), nil
}

// checkLoads gives the first error that a plan would have in the file.
func checkLoads(content string) error {
	snapshot, err := routing.Snapshot{}.With(fileName, content)
	if err != nil {
		return err
	}
	_, problems := routing.Load(snapshot)
	for _, p := range problems {
		if p.File == fileName && p.Severity == routing.Error {
			return fmt.Errorf("%s; check the file, and its projection (--crs)", p.Message)
		}
	}
	return nil
}

// replaceFile lets a node that watches the folder see the old file or the new, never a part.
func replaceFile(target, content string) error {
	partial := filepath.Join(filepath.Dir(target), "."+fileName+".partial")
	defer os.Remove(partial)
	if err := os.WriteFile(partial, []byte(content), 0o666); err != nil {
		return err
	}
	return os.Rename(partial, target)
}
