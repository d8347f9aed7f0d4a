package routing

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/setup"
)

// cellSheet is how one sheet gives its cells.
type cellSheet struct {
	source cellSource
	// rat is for the rows that name no technology.
	rat setup.RAT
	// byGlobalID is set if the sheet lacks some part of a cell, and has a CGI or the like.
	byGlobalID, hasGlobalID bool
	// hasLastCell is set if ranges have a column for each end.
	hasLastCell bool
	// areas and cells list the columns to try for a row, by technology.
	areas, cells map[setup.RAT][]int
	// isHex and isDecimal tell how plan.yaml or the heading says that a column is written.
	isHex, isDecimal [cellColumnCount]bool
}

// Where a table has several columns for the area or the cell, a row's is the
// first of these that is filled.
var (
	areaColumns = map[setup.RAT][]int{
		setup.GERAN: {colLAC, colArea, colTAC}, setup.UTRAN: {colLAC, colArea, colTAC},
		setup.EUTRAN: {colTAC, colArea, colLAC}, setup.NR: {colTAC, colArea, colLAC},
	}
	cellColumns = map[setup.RAT][]int{
		setup.GERAN:  {colCI, colCell, colSAC, colECI, colNCI, colLocalCell},
		setup.UTRAN:  {colSAC, colCI, colCell, colECI, colNCI, colLocalCell},
		setup.EUTRAN: {colECI, colCI, colCell, colNCI, colLocalCell},
		setup.NR:     {colNCI, colECI, colCI, colCell, colLocalCell},
	}
)

func (r *cellReader) hasAny(columns ...int) bool { return slices.ContainsFunc(columns, r.sheet.Has) }

// layOut works out how to read the sheet, and reports whether it can be read.
func (r *cellReader) layOut(source cellSource, schema table.Schema) bool {
	r.cellSheet = cellSheet{source: source}
	r.useHexColumns(anyAreaColumn)
	r.useHexColumns(anyCellColumn)
	isChosen := func(column int) bool { return schema.IsChosen(r.sheet, column) }
	if r.sheet.Has(colFirstCell) && r.sheet.Has(colLastCell) && (!r.hasAny(anyCellColumn...) || isChosen(colFirstCell)) {
		r.sheet.Use(colCell, r.sheet.Heading(colFirstCell))
		r.hasLastCell = true
	}
	r.hasLastCell = r.hasLastCell || isChosen(colLastCell)
	r.areas = preferring(areaColumns, func(c int) bool { return c == colArea && isChosen(c) })
	r.cells = preferring(cellColumns, func(c int) bool {
		return c == colCell && (isChosen(c) || r.hasLastCell) || c == colLocalCell && isChosen(c)
	})
	r.hasGlobalID = r.hasAny(anyGlobalColumn...)
	hasParts := r.hasNetwork() && r.hasAny(anyAreaColumn...) && (r.hasAny(colCell, colCI, colSAC, colECI, colNCI) || r.sheet.Has(colLocalCell) && r.hasAny(colENB, colGNB))
	r.byGlobalID = r.hasGlobalID && (!hasParts || slices.ContainsFunc(anyGlobalColumn, isChosen))
	for column := range cellColumnCount {
		if r.sheet.Has(column) {
			heading := r.sheet.Heading(column)
			r.isDecimal[column] = source.Decimal.has(heading) || source.Decimal.has(cellColumnNames[column]) || strings.Contains(strings.ToLower(heading), "(dec")
			r.isHex[column] = source.Hexadecimal.has(heading) || source.Hexadecimal.has(cellColumnNames[column]) || strings.Contains(table.HeadingKey(heading), "hex")
		}
	}
	r.rat = cmp.Or(setup.RAT(source.RAT), ratInName(r.sheet, r.sheet.Name), ratInName(r.sheet, path.Base(r.at.File)), ratOfHeadings(r.sheet))
	return r.hasColumns()
}

// preferring moves some columns to the front of each list.
func preferring(lists map[setup.RAT][]int, isPreferred func(column int) bool) map[setup.RAT][]int {
	ordered := map[setup.RAT][]int{}
	for rat, columns := range lists {
		first := slices.DeleteFunc(slices.Clone(columns), func(c int) bool { return !isPreferred(c) })
		ordered[rat] = append(first, slices.DeleteFunc(slices.Clone(columns), isPreferred)...)
	}
	return ordered
}

// useHexColumns takes headings such as "LAC (hex)" where there is none in decimal.
func (r *cellReader) useHexColumns(columns []int) {
	if r.hasAny(columns...) {
		return
	}
	for _, heading := range r.sheet.Unused() {
		key := table.HeadingKey(heading)
		plain := strings.NewReplacer("hexadecimal", "", "hex", "").Replace(key)
		for _, column := range columns {
			if plain != key && !r.sheet.Has(column) && slices.Contains(cellSchema.Columns[column], plain) {
				r.sheet.Use(column, heading)
			}
		}
	}
}

// ratInName finds the one technology in a name such as "Cells LTE" or "cells_4g.csv",
// unless the sheet's headings are those of another.
func ratInName(sheet *table.Sheet, name string) (found setup.RAT) {
	isBreak := func(c rune) bool { return !unicode.IsLetter(c) && !unicode.IsDigit(c) }
	name = strings.NewReplacer("e-utra", "eutra", "cells", " ").Replace(strings.ToLower(name))
	for _, word := range strings.FieldsFunc(name, isBreak) {
		rat, f := parseRAT(word)
		switch {
		case f != nil, rat == noVoice:
		case found != "" && found != rat:
			return ""
		default:
			found = rat
		}
	}
	if sheet.Has(colLAC) != sheet.Has(colTAC) && sheet.Has(colTAC) != hasUniqueIDs(found) {
		return ""
	}
	return found
}

// ratOfHeadings finds the one technology that has the sheet's identities.
func ratOfHeadings(sheet *table.Sheet) (found setup.RAT) {
	for rat, columns := range map[setup.RAT][]int{
		setup.UTRAN: {colSAC, colRNC, colSAI}, setup.EUTRAN: {colECI, colENB, colECGI}, setup.NR: {colNCI, colGNB, colNCGI},
	} {
		if !slices.ContainsFunc(columns, sheet.Has) {
			continue
		}
		if found != "" {
			return ""
		}
		found = rat
	}
	// A 2G identity beside those means that the sheet mixes technologies.
	if hasUniqueIDs(found) && (sheet.Has(colLAC) || sheet.Has(colCGI)) || found == setup.UTRAN && sheet.Has(colTAC) {
		return ""
	}
	return found
}

func (r *cellReader) hasNetwork() bool {
	return r.sheet.Has(colPLMN) || r.sheet.Has(colMCC) && r.sheet.Has(colMNC) || r.source.PLMN != ""
}

func (r *cellReader) hasColumns() bool {
	before := r.errors
	r.requireRAT()
	if !r.byGlobalID {
		r.requireParts()
	}
	if r.hasAny(colLat, colLon) {
		r.require("lat", "add it", colLat)
		r.require("lon", "add it", colLon)
	}
	switch {
	case r.sheet.Has(colRegion):
	case !r.sheet.Has(colLat):
		r.require("region", "add it, or give lat, lon and a regions.geojson", colRegion)
	case len(r.boundaryFiles()) == 0:
		r.add(Error, r.at, "region", fault{`the column "region" is missing, and there is no regions.geojson to place the cells by`, "add one of the two"})
	default:
		r.checkSpelling(colRegion, "region")
	}
	return r.errors == before
}

func (r *cellReader) requireRAT() {
	const cure = "name the sheet or file after its technology, or set rat for it under cells in plan.yaml"
	hasCGI := r.sheet.Has(colCGI) && !r.sheet.Has(colTAC)
	switch {
	case r.sheet.Has(colRAT), r.rat != "", r.byGlobalID && !r.sheet.Has(colCGI):
	case (hasCGI || r.sheet.Has(colLAC)) && !r.hasAny(colTAC, colECI, colNCI, colENB, colGNB):
		r.rat = setup.GERAN
		r.add(Warning, r.at, "rat", fault{"nothing says whether cells with a LAC are 2G or 3G, so they are taken for 2G", "add a column rat, " + cure})
	default:
		r.require("rat", fmt.Sprintf("add it, with geran, utran, eutran or nr, %s", cure), colRAT)
	}
}

func (r *cellReader) requireParts() {
	if !r.hasNetwork() {
		const cure = "add mcc and mnc, or one column plmn with values like 001-01, or set plmn under cells in plan.yaml"
		r.require("mcc", cure, colMCC)
		r.require("mnc", cure, colMNC)
	}
	if !hasUniqueIDs(r.rat) {
		r.require("area", "add it, with the LAC or TAC", anyAreaColumn...)
	}
	if !r.hasAny(colCell, colCI, colSAC, colECI, colNCI) && r.require("cell", "add it, with the CI, SAC, ECI or NCI", colLocalCell) {
		r.require("eNodeB id", "add it, since a local cell id names no cell by itself", colENB, colGNB)
	}
}
