package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/plan/boundaries"
)

func newPlanImportCommand() *cobra.Command {
	var asJSON bool
	var options boundaries.Options
	cmd := &cobra.Command{
		Use:   "import FILE DIR",
		Short: "Turn a boundary file into a plan's regions.geojson",
		Long: `Write the polygons of a Shapefile, GeoPackage, KML or other GIS file, in any
projection, into a plan's folder. This runs GDAL's ogr2ogr (Debian: gdal-bin).`,
		Example: `  ecallctl plan import districts.shp myplan --property GEN --replace
  ecallctl plan import country.gpkg myplan --layer districts`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			imported, err := boundaries.Import(cmd.Context(), args[0], args[1], options)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printJSON(cmd.OutOrStdout(), imported)
			}
			return printImported(cmd.OutOrStdout(), imported, args[1])
		},
	}
	cmd.Flags().StringVar(&options.Property, "property", "", "the `NAME` of the property that holds the region (default: region, or else name)")
	cmd.Flags().StringArrayVar(&options.Layers, "layer", nil, "the `NAME` of a layer to take, if the file has several (may be repeated)")
	cmd.Flags().StringVar(&options.CRS, "crs", "", "the projection, as a `CODE` such as EPSG:25832, if the file does not state it")
	cmd.Flags().StringVar(&options.CodePage, "code-page", "", "the `ENCODING` of a Shapefile's names, such as windows-1250, if it does not state it")
	cmd.Flags().BoolVar(&options.Replace, "replace", false, "overwrite the plan's regions.geojson")
	jsonFlag(cmd, &asJSON)
	return cmd
}

func printImported(w io.Writer, imported boundaries.Imported, dir string) error {
	var out labelled
	for _, warning := range imported.Warnings {
		out.add("GDAL", warning)
	}
	out.add("Wrote", fmt.Sprintf("%s with %s", imported.File, words.Count(imported.Features, "feature")))
	out.add("Regions", fmt.Sprintf("%s, from the property %s", words.List(imported.Regions, "and", 10), imported.Property))
	if imported.Skipped > 0 {
		out.add("Left out", words.Count(imported.Skipped, "feature")+" with no polygon")
	}
	out.add("Next", "ecallctl plan check "+dir)
	_, err := io.WriteString(w, out.String())
	return err
}
