package routing

import (
	"io/fs"
	"path"
	"slices"
	"strings"
)

// role is what a file is to a plan. Files with the same role are forms of one
// file, as cells.csv and cells.xlsx are.
type role string

// The roles of the files at the top of a plan's folder.
const (
	cellsTable    role = "cells"
	psapsTable    role = "psaps"
	regionsTable  role = "region table"
	numberingFile role = "numbering"
	settingsFile  role = "plan"
	regionsFile   role = "boundaries"
)

// The folders of a plan.
const (
	policyFolder = "policy"
	tablesFolder = "tables"
)

// roles lists the fixed names in lower case. A file may have them in any case.
var roles = map[string]role{
	"cells.csv": cellsTable, "cells.xlsx": cellsTable, "cells.tsv": cellsTable,
	"psaps.csv": psapsTable, "psaps.xlsx": psapsTable, "psaps.tsv": psapsTable,
	"regions.csv": regionsTable, "regions.xlsx": regionsTable,
	"numbering.yaml": numberingFile, "numbering.yml": numberingFile,
	"plan.yaml": settingsFile, "plan.yml": settingsFile,
	"regions.geojson": regionsFile, "regions.json": regionsFile,
}

// roleOf gives "" for a name that means nothing to a plan. Each policy file, and
// each of the planner's own tables, has a role to itself.
func roleOf(name string) role {
	switch {
	case !isSafePath(name):
		return ""
	case isPolicy(name):
		return role(name)
	case isOwnTable(name):
		return role(stem(name))
	}
	return roles[strings.ToLower(name)]
}

// isSafePath also leaves out hidden files.
func isSafePath(name string) bool {
	return fs.ValidPath(name) && !strings.Contains("/"+name, "/.") && !strings.ContainsAny(name, "\\\x00")
}

// IsPlanFile reports whether a path, such as "policy/ecall.rego", names a file
// that a snapshot always holds. Others are read only if plan.yaml names them.
func IsPlanFile(name string) bool { return roleOf(name) != "" }

func extension(name string) string { return strings.ToLower(path.Ext(name)) }

func stem(name string) string { return strings.ToLower(strings.TrimSuffix(name, path.Ext(name))) }

// unpackedName gives "cells.csv" for "cells.csv.gz".
func unpackedName(name string) string {
	if extension(name) == ".gz" {
		return name[:len(name)-len(".gz")]
	}
	return name
}

func isTable(name string) bool {
	return slices.Contains([]string{".csv", ".xlsx", ".xlsm", ".tsv", ".txt"}, extension(unpackedName(name)))
}

func isGeoJSON(name string) bool {
	return slices.Contains([]string{".geojson", ".json"}, extension(unpackedName(name)))
}

// canBeNamed reports whether plan.yaml can make a file part of the plan.
func canBeNamed(name string) bool {
	return isSafePath(name) && strings.Count(name, "/") <= 1 && !strings.HasPrefix(path.Base(name), "~$") && (isTable(name) || isGeoJSON(name))
}

// isPackedCells matches cells.csv.gz, which is read if the plan has no other form of it.
func isPackedCells(name string) bool {
	return name != unpackedName(name) && roleOf(unpackedName(name)) == cellsTable
}

func isPolicy(name string) bool {
	return strings.HasPrefix(strings.ToLower(name), policyFolder+"/") && extension(name) == ".rego"
}

// isOwnTable matches tables/NAME.csv and tables/NAME.xlsx, but not the lock file
// that Excel keeps beside an open workbook.
func isOwnTable(name string) bool {
	folder, file := path.Split(strings.ToLower(name))
	return folder == tablesFolder+"/" && !strings.HasPrefix(file, "~$") && (extension(file) == ".csv" || extension(file) == ".xlsx")
}
