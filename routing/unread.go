package routing

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/table"
)

// This file finds what looks like data and is not read: files, sheets and columns.

// Unread warns of the files beside a plan that look like data and are no part of
// it. [Load] gives these warnings too, but a stored plan no longer has the files.
func (s Snapshot) Unread() Problems {
	var r report
	s.reportStrays(&r)
	return r.list()
}

func (s Snapshot) reportStrays(r *report) {
	if len(s.strays)+len(s.spare) == 0 {
		return
	}
	settings := fileSettingsOf(s.files)
	for _, name := range slices.Concat(s.strays, Snapshot{files: s.spare}.Names()) {
		if !settings.ignores(name) && !settings.ignores(path.Dir(name)) {
			r.add(Warning, Source{File: name}, "", fault{"this is not read", strayCure(name) + "; if it is not meant to be, list it under ignore in plan.yaml"})
		}
	}
}

func strayCure(name string) string {
	folder := strings.ToLower(path.Dir(name))
	switch kind := extension(unpackedName(name)); {
	case kind == ".rego" || kind == "":
		return "a policy belongs in the folder policy"
	case folder == policyFolder, folder == tablesFolder:
		return "a policy's data belongs in tables/NAME.csv or tables/NAME.xlsx"
	case slices.Contains(gisExtensions, kind):
		return `turn it into regions.geojson with "ecallctl plan import"`
	case kind == ".yaml" || kind == ".yml":
		return "only numbering.yaml and plan.yaml are"
	case isGeoJSON(name):
		return "name it regions.geojson, or give it as boundaries.file in plan.yaml"
	case !canBeNamed(name):
		return "save it as .xlsx or .csv"
	}
	return "list a cell table under cells in plan.yaml, merge PSAPs into psaps.csv, or move a table of your own to the folder tables"
}

func headingCure(heading string, headings []string) string {
	const most = 40
	return words.Cure(heading, headings[:min(len(headings), most)])
}

// checkSkipped notes a workbook's other sheets, and warns of those that look like data.
func (l *loader) checkSkipped(file string, t table.Table, looksLikeData func(table.Skipped) bool, cure string) {
	for _, sheet := range t.Skipped {
		l.readings = append(l.readings, Reading{File: file, Sheet: sheet.Name, Skipped: true})
		if l.settings.ignores(sheet.Name) || !looksLikeData(sheet) {
			continue
		}
		message := "this sheet is not read"
		if sheet.Hidden {
			message = "this sheet is hidden, and is not read"
		}
		l.add(Warning, Source{File: file, Sheet: sheet.Name}, "", fault{message, cure + "; if it is not meant to be, list it under ignore in plan.yaml"})
	}
}

// looksLikeCells tells a cell table from a legend or a summary: it has the heading
// of an identity, or rows of numbers that share a network.
func looksLikeCells(s table.Skipped) bool {
	if s.Sheet != nil && slices.ContainsFunc(slices.Concat(anyAreaColumn, anyCellColumn, anyGlobalColumn), s.Sheet.Has) {
		return slices.ContainsFunc(s.Sample, func(row []string) bool { return slices.ContainsFunc(row, startsWithDigit) })
	}
	const fewestNumbers = 2 // an area and a cell
	numeric := slices.DeleteFunc(slices.Clone(s.Sample), func(row []string) bool { return countFunc(row, startsWithDigit) < fewestNumbers })
	if len(numeric) == 0 {
		return false
	}
	if containsAny(s.Name, "cell", "2g", "3g", "4g", "5g", "gsm", "umts", "lte") {
		return true
	}
	for column, value := range numeric[0] {
		differs := func(row []string) bool { return column >= len(row) || row[column] != value }
		if isDigits(value) && countFunc(numeric[0], startsWithDigit) > fewestNumbers && !slices.ContainsFunc(numeric, differs) && (len(numeric) > 1 || len(value) == 3) {
			return true
		}
	}
	return false
}

// looksLikeTable is for any table but that of the cells.
func looksLikeTable(schema table.Schema) func(table.Skipped) bool {
	isURI := func(value string) bool { return sipURI.MatchString(value) || telURI.MatchString(value) }
	return func(s table.Skipped) bool {
		const mostOfALegend = 2
		if s.Sheet != nil && len(s.Sample) > 1 && (schema.Sparse || s.Sheet.Known() > mostOfALegend) {
			return true
		}
		return slices.ContainsFunc(s.Sample, func(row []string) bool {
			return countFunc(row, func(v string) bool { return v != "" }) > 3 && slices.ContainsFunc(row, isURI)
		})
	}
}

func startsWithDigit(value string) bool { return value != "" && isDigits(value[:1]) }

func countFunc(values []string, counts func(string) bool) (count int) {
	for _, value := range values {
		if counts(value) {
			count++
		}
	}
	return count
}

// columnWatch looks at the values of the columns that a sheet of cells has besides
// those that are read. Most are a site's name or an antenna's height, and harmless.
type columnWatch struct {
	at Source
	// open holds the columns that are still undecided, and all the others too.
	open, all []*watchedColumn
}

type watchedColumn struct {
	heading  string
	position int
	// mayBeID is set if the heading sounds like that of a cell's identity.
	mayBeID bool
	// otherNames holds some values that are not the region of their row.
	otherNames []string
	// hidesID is set if a row is read as a whole area, and has a number here.
	hidesID, isNoRegion bool
}

// watchColumns warns of the headings that speak for themselves, and watches the rest.
func (r *cellReader) watchColumns() *columnWatch {
	const mostWatched = 200
	watch := &columnWatch{at: r.at}
	for position, heading := range r.sheet.Headings {
		if len(watch.all) == mostWatched {
			break
		}
		isStrayEnd := r.sheet.Has(colLastCell) && !r.hasLastCell && heading == r.sheet.Heading(colLastCell)
		key := table.HeadingKey(heading)
		switch {
		case heading == "", r.settings.ignores(heading), r.sheet.Reads(position) && !isStrayEnd:
		case isStrayEnd:
			r.unreadColumn(r.at, heading, "the end of a range", "last_cell")
		case !r.sheet.Has(colLat) && looksLikeCoordinate(key):
			r.unreadColumn(r.at, heading, "a position", "lat or lon, in WGS 84 degrees,")
		case !r.sheet.Has(colRegion) && containsAny(key, "region", "psap") && !isNearMiss(key, "region"):
			r.unreadColumn(r.at, heading, "the region", "region")
		default:
			mayBeID := containsAny(key, "cell", "zell", "cgi", "eci", "nci", "sector") && !containsAny(key, "name", "count", "cells", "range", "radius")
			watch.all = append(watch.all, &watchedColumn{heading: heading, position: position, mayBeID: mayBeID})
		}
	}
	watch.open = slices.Clone(watch.all)
	r.watches = append(r.watches, watch)
	return watch
}

func looksLikeCoordinate(key string) bool {
	if containsAny(key, "latitud", "longitud", "easting", "northing", "coord", "koord", "wgs", "breitengrad", "langengrad", "geometry") {
		return true
	}
	for _, place := range []string{"site", "cell", "gps", "antenna", "geo", "utm"} {
		key = strings.TrimPrefix(key, place)
	}
	return slices.Contains([]string{"lat", "lon", "lng", "long", "latlon", "latlong", "wkt", "breite", "lange", "laenge", "rechtswert", "hochwert"}, key)
}

func (w *columnWatch) see(r *cellReader, region regionID, isWholeArea bool) {
	if isWholeArea {
		for _, column := range w.all {
			column.hidesID = column.hidesID || column.mayBeID && startsWithDigit(r.row.At(column.position))
		}
	}
	const enough = 16
	w.open = slices.DeleteFunc(w.open, func(column *watchedColumn) bool {
		value := r.row.At(column.position)
		switch {
		case isBlank(value), value == r.row.Get(colRegion), slices.Contains(column.otherNames, value):
		case strings.Trim(value, "0123456789.,-") == "":
			column.isNoRegion = true
		case region == noRegion || r.regions.byWritten[value] != region && r.regions.byFolded[fold(value)] != region:
			column.otherNames = append(column.otherNames, strings.Clone(value))
		default:
			r.regions.byWritten[strings.Clone(value)] = region // Spares folding it again.
		}
		return column.isNoRegion || len(column.otherNames) == enough
	})
}

func (r *cellReader) reportWatches() {
	isNoRegion := func(name string) bool {
		id := r.regions.byFolded[fold(name)]
		return id == noRegion || r.regions.list[id].Cells == 0 && r.regions.list[id].Shape == nil
	}
	for _, watch := range r.watches {
		for _, column := range watch.all {
			switch {
			case column.hidesID:
				r.unreadColumn(watch.at, column.heading, "the identity of cells whose rows are read as whole areas", "cell")
			case !column.isNoRegion && len(column.otherNames) > 0 && !slices.ContainsFunc(column.otherNames, isNoRegion):
				r.unreadColumn(watch.at, column.heading, "other regions than those that are read", "region")
			}
		}
	}
}

func (l *loader) unreadColumn(at Source, heading, holds, column string) {
	l.add(Warning, at, heading, fault{
		"this column is not read, and seems to hold " + holds,
		fmt.Sprintf("give its heading as %s in the columns under cells in plan.yaml, or list it under ignore there", column),
	})
}
