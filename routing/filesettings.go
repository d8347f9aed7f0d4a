package routing

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/psaptable"
	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/yamlfile"
)

// fileSettings is the part of plan.yaml that says which files to read, and how.
type fileSettings struct {
	// Cells lists further cell tables, and says how to read each. An empty list says
	// that the plan has none.
	Cells []cellSource `yaml:"cells"`
	// Overrides names a cell table whose rows outrank all others and the polygons.
	Overrides fileName `yaml:"overrides"`
	// PSAPs says how to read the PSAP table.
	PSAPs psapSettings `yaml:"psaps"`
	// Boundaries says how to read the polygons.
	Boundaries boundarySettings `yaml:"boundaries"`
	// Ignore lists the files, sheets and headings that are not meant to be read, and the
	// borders, such as north/south, whose gap or overlap is meant. "*" stands for any text.
	Ignore patterns `yaml:"ignore"`
}

// cellSource is a cell table, or several that are alike. A file's name alone will do.
type cellSource struct {
	// File may hold "*". Default: cells.csv or cells.xlsx.
	File fileName `yaml:"file"`
	// Sheets names the sheets of a workbook to read.
	Sheets []string `yaml:"sheets"`
	// RAT is the technology of the rows that name none.
	RAT technology `yaml:"rat"`
	// PLMN is the network of a table that has no columns for it, such as 001-01.
	PLMN plmn `yaml:"plmn"`
	// Columns gives the heading of each column that is not found by itself.
	Columns map[cellColumn]string `yaml:"columns"`
	// Hexadecimal lists the headings whose values are hexadecimal without "0x".
	Hexadecimal patterns `yaml:"hexadecimal"`
	// Decimal lists the headings whose values are decimal, though padded with zeros.
	Decimal patterns `yaml:"decimal"`
}

func (s *cellSource) UnmarshalText(name []byte) error { return s.File.UnmarshalText(name) }

type psapSettings struct {
	// Columns gives the heading of each column that is not found by itself.
	Columns map[psapColumn]string `yaml:"columns"`
}

// psapColumn is a column as plan.yaml names it.
type psapColumn int

func (c *psapColumn) UnmarshalText(name []byte) error {
	column, err := columnNamed(string(name), psaptable.Headings)
	*c = psapColumn(column)
	return err
}

func (s psapSettings) headings() map[string]string {
	headings := map[string]string{}
	for column, heading := range chosen(s.Columns) {
		headings[psaptable.Headings[column]] = heading
	}
	return headings
}

// PSAPHeadings gives the planner's own headings in the PSAP table, by the columns' names.
func (p *Plan) PSAPHeadings() map[string]string { return p.psapHeadings }

type boundarySettings struct {
	// File names GeoJSON files to read besides regions.geojson, and may hold "*".
	File fileName `yaml:"file"`
	// Property holds a feature's region. Default: region, or else name.
	Property string `yaml:"property"`
	// Tolerance is the width in metres up to which a gap or an overlap is a sliver, where
	// the nearest region counts. Default: 200.
	Tolerance float64 `yaml:"tolerance_m"`
	// CellDistance is how far in metres a cell may stand outside the polygons of the
	// region that its row names, without a warning. Default: 2000.
	CellDistance float64 `yaml:"cell_distance_m"`
}

const maxTolerance, maxCellDistance = 5000, 1_000_000

func defaultSettings() (s settings) {
	s.Boundaries = boundarySettings{Tolerance: 200, CellDistance: 2000}
	return s
}

func (l *loader) checkFileSettings(at Source) {
	within := func(key string, metres *float64, most float64) {
		if *metres < 0 || *metres > most {
			l.add(Error, at, "boundaries."+key, fault{fmt.Sprintf("%g m is out of range", *metres), fmt.Sprintf("write a number from 0 to %.0f", most)})
			*metres = 0
		}
	}
	within("tolerance_m", &l.settings.Boundaries.Tolerance, maxTolerance)
	within("cell_distance_m", &l.settings.Boundaries.CellDistance, maxCellDistance)
	for _, pattern := range l.settings.namedFiles() {
		if !slices.ContainsFunc(l.snapshot.Names(), pattern.matches) {
			l.add(Error, at, "", fault{"the plan has no file " + quote(string(pattern)), "add it, or correct the name, which is taken from the plan's folder"})
		}
	}
}

// fileName is the path of a file that plan.yaml names, in which "*" stands for any text.
type fileName string

func (n *fileName) UnmarshalText(text []byte) error {
	name := strings.TrimPrefix(strings.ReplaceAll(string(text), `\`, "/"), "./")
	if !isSafePath(name) || strings.Count(name, "/") > 1 {
		return fmt.Errorf("%s is not in the plan's folder, or in a folder directly below it; move the file there", quote(string(text)))
	}
	if _, err := path.Match(name, ""); err != nil || !strings.Contains(name, "*") && !canBeNamed(name) {
		return fmt.Errorf(`%s cannot be read; name a .csv, .tsv, .txt, .xlsx or .geojson file, which may be gzipped, and for other boundaries use "ecallctl plan import"`, quote(name))
	}
	*n = fileName(name)
	return nil
}

// matches leaves out the files that have another job, whatever "*" covers.
func (n fileName) matches(name string) bool {
	if n == "" || !canBeNamed(name) || !matchesPattern(string(n), name) {
		return false
	}
	fixed := roleOf(name)
	return fixed == "" || fixed == cellsTable || fixed == regionsFile
}

func matchesPattern(pattern, name string) bool {
	pattern, name = strings.ToLower(table.Trim(pattern)), strings.ToLower(table.Trim(name))
	matched, _ := path.Match(pattern, name) // A heading such as "Range [m" is no pattern.
	return matched || pattern == name
}

type patterns []string

func (p patterns) has(name string) bool {
	return slices.ContainsFunc(p, func(pattern string) bool { return matchesPattern(pattern, name) })
}

func (s *fileSettings) ignores(name string) bool { return s.Ignore.has(name) }

func (s *fileSettings) namedFiles() []fileName {
	named := []fileName{s.Overrides, s.Boundaries.File}
	for _, source := range s.Cells {
		named = append(named, source.File)
	}
	return slices.DeleteFunc(named, func(name fileName) bool { return name == "" })
}

// takes reports whether a file with no fixed name is part of the plan.
func (s *fileSettings) takes(name string) bool {
	return !s.ignores(name) && slices.ContainsFunc(s.namedFiles(), func(pattern fileName) bool { return pattern.matches(name) })
}

// fileSettingsOf passes over mistakes, which [Load] reports.
func fileSettingsOf(files map[string]string) *fileSettings {
	var s settings
	for _, name := range (Snapshot{files: files}).Names() {
		if roleOf(name) == settingsFile {
			_ = yamlfile.Decode(name, []byte(files[name]), &s)
			break
		}
	}
	return &s.fileSettings
}

// cellFile is a cell table, and how to read it.
type cellFile struct {
	name   string
	source cellSource
}

// cellFiles lists the cell tables, each with the first source that names it.
func (l *loader) cellFiles() (files []cellFile) {
	usual, _, _ := l.file(cellsTable)
	overrides := l.snapshot.Overrides()
	for _, name := range l.snapshot.Names() {
		isUsual := name == usual.File || isPackedCells(name) && usual.File == ""
		i := slices.IndexFunc(l.settings.Cells, func(s cellSource) bool { return s.File.matches(name) || s.File == "" && isUsual })
		switch {
		case name == overrides, isGeoJSON(name), roleOf(name) == cellsTable && !isUsual:
		case i >= 0:
			files = append(files, cellFile{name, l.settings.Cells[i]})
		case isUsual:
			files = append(files, cellFile{name: name})
		}
	}
	if saysNone := l.settings.Cells != nil && len(l.settings.Cells) == 0; len(files) == 0 && !saysNone {
		l.add(Error, Source{File: "cells.csv"}, "", fault{
			"the plan has no cells.csv or cells.xlsx",
			`add one, or name your files under cells in plan.yaml; if calls are routed by position alone, write "cells: []" there`,
		})
	}
	return files
}

// Overrides names the table whose rows outrank the cell tables, or is "" if the plan has none.
func (s Snapshot) Overrides() string {
	names := s.Names()
	if i := slices.IndexFunc(names, fileSettingsOf(s.files).Overrides.matches); i >= 0 {
		return names[i]
	}
	return ""
}

func (l *loader) boundaryFiles() []string {
	return slices.DeleteFunc(l.snapshot.Names(), func(name string) bool {
		return roleOf(name) != regionsFile && (!l.settings.Boundaries.File.matches(name) || !isGeoJSON(name))
	})
}

// chosen gives a mapping of headings in the form that a schema has.
func chosen[C ~int](columns map[C]string) map[int]string {
	headings := map[int]string{}
	for column, heading := range columns {
		if column >= 0 { // Else plan.yaml names no column, which has been reported.
			headings[int(column)] = table.Trim(heading)
		}
	}
	return headings
}

// checkChosen reports a heading of plan.yaml for which no sheet has a column.
func (l *loader) checkChosen(file string, t table.Table, schema table.Schema, has func(*table.Sheet, int) bool) {
	for column := range schema.Columns {
		heading, isMapped := schema.Chosen[column]
		if isMapped && len(t.Sheets) > 0 && !slices.ContainsFunc(t.Sheets, func(s *table.Sheet) bool { return has(s, column) }) {
			first := t.Sheets[0]
			l.add(Error, Source{file, first.Name, first.HeaderRow}, "", fault{
				fmt.Sprintf("plan.yaml names the heading %s, and the table has none such", quote(heading)), headingCure(heading, first.Headings),
			})
		}
	}
}

// checkChosenPSAPs lets a usual heading stand in, since the console writes those.
func (l *loader) checkChosenPSAPs(file string, t table.Table) {
	l.checkChosen(file, t, psaptable.SchemaWith(l.settings.PSAPs.headings()), (*table.Sheet).Has)
}
