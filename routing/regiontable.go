package routing

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/table"
)

// The columns of the region table.
const (
	regionNameColumn = iota
	regionCodeColumn
	regionParentColumn
)

var regionSchema = table.Schema{
	Name: "regions", Example: "region,code,parent", Sparse: true,
	Columns: [][]string{
		regionNameColumn:   {"region", "regionname"},
		regionCodeColumn:   {"code", "regioncode"},
		regionParentColumn: {"parent", "parentregion"},
	},
}

// maxAncestors bounds a chain of parents.
const maxAncestors = 8

// regionRow is a row of the region table. The id of the row "*" is noRegion.
type regionRow struct {
	id, parent regionID
	// values holds every column, by key.
	values map[string]string
	source Source
}

// readRegionTable comes before the PSAP table, which may name its regions.
func (l *loader) readRegionTable(numbering Numbering) (rows []regionRow) {
	hasTemplate := slices.ContainsFunc(l.forms(psapsTable), func(name string) bool { return strings.Contains(l.snapshot.files[name], regionPrefix) })
	l.lenientUnless(numbering.ReadsCodes() || hasTemplate, func() {
		at, content, ok := l.file(regionsTable)
		if !ok {
			return
		}
		r := regionReader{byID: map[regionID]Source{}}
		for _, sheet := range l.openTable(at, content, regionSchema, l.hints()).Sheets {
			r.sheetReader = l.newSheetReader(at.File, sheet)
			r.readSheet()
		}
		r.cutLoops()
		rows = r.rows
	})
	return rows
}

type regionReader struct {
	sheetReader
	rows []regionRow
	byID map[regionID]Source
}

func (r *regionReader) readSheet() {
	if !r.require("region", "add it", regionNameColumn) {
		return
	}
	r.checkSpelling(regionParentColumn, "parent")
	keys := r.ownKeys()
	for row := range r.sheet.Rows() {
		r.moveTo(row)
		id, ok := r.region(regionNameColumn)
		if !ok {
			continue
		}
		if other, taken := r.byID[id]; taken {
			r.fail(regionNameColumn, fault{fmt.Sprintf("the region %s is in %s too", quote(row.Get(regionNameColumn)), other), "give each region one row"})
			continue
		}
		r.byID[id] = r.at
		read := regionRow{id: id, values: r.ownValues(keys), source: r.at}
		for key, value := range read.values {
			read.values[key] = regionName(value)
		}
		if r.sheet.Has(regionCodeColumn) {
			read.values["code"] = r.code()
		}
		if !isBlank(row.Get(regionParentColumn)) && id != noRegion {
			read.parent, _ = r.region(regionParentColumn)
		}
		r.rows = append(r.rows, read)
	}
}

func (r *regionReader) region(column int) (id regionID, ok bool) {
	written := r.row.Get(column)
	if written == Everywhere {
		return noRegion, true
	}
	id, f := r.regions.id(written)
	if f != nil {
		r.fail(column, f.orMissing(written))
	}
	return id, f == nil
}

func (r *regionReader) code() string {
	code := regionName(r.row.Get(regionCodeColumn))
	if isBlank(code) {
		return ""
	}
	if table.IsErrorValue(code) || scientificNumber.MatchString(code) && strings.Contains(code, "+") {
		r.fail(regionCodeColumn, fault{quote(code) + " is what a spreadsheet made of a code", "format the column as text, and type the code again"})
		return ""
	}
	return code
}

// cutLoops takes the parent from a region that is its own ancestor, or too far down.
func (r *regionReader) cutLoops() {
	parents := map[regionID]regionID{}
	for _, row := range r.rows {
		parents[row.id] = row.parent
	}
	for i, row := range r.rows {
		ancestor := row.parent
		for range maxAncestors {
			ancestor = parents[ancestor]
		}
		if ancestor != noRegion {
			message := fmt.Sprintf("the parents of %s form a loop, or a chain of more than %d", quote(r.regions.list[row.id].Name), maxAncestors)
			r.add(Error, row.source, "parent", fault{message, "leave the parent of the largest region empty"})
			r.rows[i].parent, parents[row.id] = noRegion, noRegion
		}
	}
}

// handover is what a plan knows about the numbers that trunks and PSAPs exchange,
// and what else only some policies read.
type handover struct {
	// regionRows holds the region table's values by region, and those of "*" under "".
	regionRows map[string]map[string]string
	// byCode finds a region by the [codeKey] of its code.
	byCode map[string]string
	tables map[string][]Row

	hasTimeZone, obeysGeolocationRouting bool
}

// readHandover comes after the PSAP table, which settles how regions are spelt.
func (l *loader) readHandover(plan *Plan, rows []regionRow) handover {
	h := handover{
		regionRows: map[string]map[string]string{}, byCode: map[string]string{}, tables: l.readOwnTables(plan.policy),
		hasTimeZone: l.settings.TimeZone.location != nil, obeysGeolocationRouting: l.settings.ObeyGeolocationRouting,
	}
	var all rowSet
	for _, row := range rows {
		region := &l.regions.list[row.id]
		row.values["region"], row.values["parent"] = region.Name, l.regions.list[row.parent].Name
		h.regionRows[region.Name] = row.values
		if row.id != noRegion {
			region.Code, region.Parent = row.values["code"], row.values["parent"]
			all.add(maps.Clone(row.values))
		}
	}
	if _, taken := h.tables["regions"]; !taken && rows != nil {
		h.tables["regions"] = all.typed()
	}
	if plan.numbering.ReadsCodes() {
		l.indexCodes(h.byCode, rows)
		plan.numbering.checkCodes(&l.report, Source{File: l.forms(numberingFile)[0]}, slices.Sorted(maps.Keys(h.byCode)))
	}
	l.checkTemplates(plan.psaps, append(all.columns, slices.Collect(maps.Keys(h.regionRows[""]))...))
	return h
}

// indexCodes runs only if a rule reads codes: regions may share a code that is just sent.
func (l *loader) indexCodes(byCode map[string]string, rows []regionRow) {
	for _, row := range rows {
		code := row.values["code"]
		if code == "" || row.id == noRegion {
			continue
		}
		if other, taken := byCode[codeKey(code)]; taken {
			l.add(Warning, row.source, "code", fault{
				fmt.Sprintf("the code %s is that of %s too, where its calls are placed", quote(code), other),
				"give each region its own code; one that is left empty is its parent's in a URI",
			})
			continue
		}
		byCode[codeKey(code)] = row.values["region"]
	}
}

// codeKey ignores the leading zeros that a spreadsheet drops.
func codeKey(code string) string {
	if key := strings.TrimLeft(strings.ToUpper(code), "0"); key != "" || code == "" {
		return key
	}
	return "0"
}

func (l *loader) checkTemplates(psaps []PSAP, columns []string) {
	slices.Sort(columns)
	for _, psap := range psaps {
		for _, column := range regionColumns(psap.URI) {
			switch {
			case len(columns) == 0:
				l.add(Error, psap.Source, "uri", fault{fmt.Sprintf("{region.%s} needs the rows of regions.csv", column), "add the file, with the columns region and " + column})
			case !slices.Contains(columns, column):
				l.add(Error, psap.Source, "uri", fault{fmt.Sprintf("the region table has no column %q", column), words.Cure(column, slices.Compact(columns))})
			}
		}
	}
}

// RegionByCode finds the region that has a code. It finds none unless a rule reads codes.
func (p *Plan) RegionByCode(code string) (region string, ok bool) {
	region, ok = p.byCode[codeKey(code)]
	return region, ok
}

// Ancestors lists a region's parent, the parent of that, and so on.
func (p *Plan) Ancestors(region string) (ancestors []string) {
	for region = p.regionRows[region]["parent"]; region != ""; region = p.regionRows[region]["parent"] {
		ancestors = append(ancestors, region)
	}
	return ancestors
}

// isPartOf reports whether a region lies within another by its parents.
func (l *loader) isPartOf(part, whole regionID) bool {
	for part != noRegion && part != whole {
		part = l.regions.byFolded[fold(l.regions.list[part].Parent)]
	}
	return part != noRegion
}

func (p *Plan) regionValue(region, column string) string {
	for _, name := range slices.Concat([]string{region}, p.Ancestors(region), []string{""}) {
		if value := p.regionRows[name][column]; !isBlank(value) {
			return value
		}
	}
	return ""
}

// HasTimeZone reports whether the plan names its [Plan.TimeZone].
func (p *Plan) HasTimeZone() bool { return p.hasTimeZone }

// ObeysGeolocationRouting reports whether a caller must allow routing by its PIDF-LO.
func (p *Plan) ObeysGeolocationRouting() bool { return p.obeysGeolocationRouting }
