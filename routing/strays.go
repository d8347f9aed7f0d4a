package routing

import (
	"path"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

var (
	gisExtensions   = []string{".shp", ".gpkg", ".kml", ".kmz", ".gml", ".tab", ".mif", ".fgb", ".topojson"}
	tableExtensions = []string{".csv", ".tsv", ".xlsx", ".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".parquet"}
	// asideFolders hold what a planner has put aside on purpose.
	asideFolders = strings.Fields("old archive archives backup backups doc docs test tests testdata")
)

// isStray reports whether a file that is not read looks meant for the plan: any table,
// boundaries or policy, and a near miss such as numbring.yaml, but no editor's backup.
func isStray(name string) bool {
	folder, file := path.Split(strings.ToLower(unpackedName(name)))
	folder = strings.TrimSuffix(folder, "/")
	switch kind := path.Ext(file); {
	case strings.HasPrefix(file, "~$"), slices.Contains(asideFolders, folder):
		return false
	case kind == ".rego", kind == ".geojson", slices.Contains(tableExtensions, kind), slices.Contains(gisExtensions, kind):
		return true
	case folder == policyFolder, folder == tablesFolder:
		return file == "data.json" || file == "data.yaml" || folder == tablesFolder && slices.Contains([]string{".json", ".yaml", ".yml"}, kind)
	case folder != "":
		return false
	case kind == ".txt", kind == ".yaml", kind == ".yml", kind == ".json", kind == ".zip", kind == ".xml":
		return isNearPlanName(file)
	}
	return file == "policies"
}

func isNearPlanName(file string) bool {
	first, _, _ := strings.Cut(file, ".")
	for known, r := range roles {
		if levenshtein.ComputeDistance(first, stem(known)) <= 1 || r != settingsFile && strings.HasPrefix(first, stem(known)) && !containsAny(first, "note", "readme") {
			return true
		}
	}
	return false
}
