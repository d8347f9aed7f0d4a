package boundaries_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/plan/boundaries"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
)

const districts = `{"type":"FeatureCollection","features":[
{"type":"Feature","properties":{"GEN":"Nörth","REGION":1},"geometry":{"type":"Polygon","coordinates":[[[10,52],[12,52],[12,54],[10,54],[10,52]]]}},
{"type":"Feature","properties":{"GEN":"south","REGION":1},"geometry":{"type":"Polygon","coordinates":[[[10,50],[12,50],[12,52],[10,52],[10,50]]]}}]}`

// convert writes the districts in another format, once for each list of options.
func convert(t *testing.T, name string, options ...string) string {
	ogr2ogr, dir := testkit.Peer(t, "ogr2ogr", "gdal-bin"), t.TempDir()
	source, target := filepath.Join(dir, "in.geojson"), filepath.Join(dir, name)
	testkit.WriteFile(t, source, districts)
	for _, option := range options {
		if output, err := exec.CommandContext(t.Context(), ogr2ogr, append(strings.Fields(option), target, source)...).CombinedOutput(); err != nil {
			t.Fatal(err, string(output))
		}
	}
	return target
}

func importInto(t *testing.T, file string, options boundaries.Options) (string, error) {
	dir := t.TempDir()
	testkit.Check(t, plantest.Small(t, nil).Without("regions.geojson").WriteDir(dir))
	if _, err := boundaries.Import(t.Context(), file, dir, options); err != nil {
		return "", err
	}
	if _, err := boundaries.Import(t.Context(), file, dir, options); err == nil || !strings.Contains(err.Error(), "--replace") {
		t.Errorf("a second import gives %v", err)
	}
	snapshot, err := routing.ReadDir(dir)
	testkit.Check(t, err)
	plan, problems := routing.Load(snapshot)
	testkit.Check(t, problems.Err())
	region, _ := plan.RegionAt(53, 11)
	return region, nil
}

func TestImport(t *testing.T) {
	shapefile := convert(t, "a.shp", "-t_srs EPSG:25832")
	testkit.Check(t, os.Remove(strings.TrimSuffix(shapefile, "shp")+"prj"))
	layers := convert(t, "a.gpkg", "-t_srs EPSG:3035 -nln a", "-update -nln b")
	for name, test := range map[string]struct {
		file    string
		options boundaries.Options
		want    string
	}{
		"a Shapefile":       {shapefile, boundaries.Options{Property: "gen", CRS: "EPSG:25832"}, "Nörth"},
		"no projection":     {shapefile, boundaries.Options{Property: "gen"}, "give it with --crs"},
		"a wrong one":       {shapefile, boundaries.Options{Property: "gen", CRS: "EPSG:4326"}, "its projection (--crs)"},
		"a wrong code page": {shapefile, boundaries.Options{Property: "gen", CRS: "EPSG:25832", CodePage: "UTF-8"}, "--code-page"},
		"a GeoPackage":      {layers, boundaries.Options{Property: "GEN", Layers: []string{"a"}}, "Nörth"},
		"two layers":        {layers, boundaries.Options{}, `the layers ["a" "b"]`},
		"another property":  {layers, boundaries.Options{Property: "x", Layers: []string{"b"}}, `GEN ("Nörth") or REGION ("1")`},
		"KML":               {convert(t, "a.kml", "-f KML -dsco NameField=GEN -select GEN"), boundaries.Options{}, "Nörth"},
		"no GIS file":       {"boundaries.go", boundaries.Options{}, "GDAL cannot open it"},
	} {
		got, err := importInto(t, test.file, test.options)
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, test.want) || (err == nil) != (test.want == "Nörth") {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestImportSaysHowToInstallGDAL(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := importInto(t, "boundaries.go", boundaries.Options{}); err == nil || !strings.Contains(err.Error(), "apt install gdal-bin") {
		t.Errorf("got %v", err)
	}
}
