package routing

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/psaptable"
	"github.com/ecallctl/ecallctl/internal/format/table"
)

const (
	maxPSAPs    = 100_000
	maxPriority = 1_000_000
)

// The words of each column that holds a choice. The empty one is the default.
var (
	modems     = map[string]Modem{"": ModemNone, "none": ModemNone, "no": ModemNone, "pull": ModemPull, "push": ModemPush}
	treatments = map[string]ecctl.Treatment{"": ecctl.Disable, "disable": ecctl.Disable, "disabled": ecctl.Disable, "tone": ecctl.Tone, "keep": ecctl.Keep}
	booleans   = map[string]bool{
		"yes": true, "y": true, "true": true, "1": true, "1.0": true, "x": true, "ja": true, "wahr": true, "oui": true, "vrai": true,
		"": false, "no": false, "n": false, "false": false, "0": false, "0.0": false, "nein": false, "falsch": false, "non": false, "faux": false,
	}
)

type psapReader struct {
	sheetReader
	psaps     []PSAP
	byID      map[string]int // folded
	numbering Numbering
	// optional finds the sheet's other columns, and extra gathers the planner's own.
	optional optionalColumns
	extra    rowSet
	// named holds the regions that have got their spelling from this table.
	named map[regionID]bool
}

func (l *loader) readPSAPs(numbering Numbering) []PSAP {
	at, content, ok := l.file(psapsTable)
	if !ok {
		l.add(Error, Source{File: "psaps.csv"}, "", fault{"the plan has no psaps.csv or psaps.xlsx", `add one; "ecallctl init" writes an example`})
		return nil
	}
	before := l.errors
	t := l.openTable(at, content, psaptable.SchemaWith(l.settings.PSAPs.headings()), l.hints())
	l.checkChosenPSAPs(at.File, t)
	r := psapReader{numbering: numbering, byID: map[string]int{}, named: map[regionID]bool{}}
	for _, sheet := range t.Sheets {
		r.sheetReader = l.newSheetReader(at.File, sheet)
		if !r.hasColumns() {
			continue
		}
		r.findOptionalColumns()
		for row := range sheet.Rows() {
			r.moveTo(row)
			if len(r.psaps) == maxPSAPs {
				r.fail(psaptable.ID, fault{fmt.Sprintf("the table has more than %d PSAPs", maxPSAPs), "list several regions in one row"})
				break
			}
			r.keep(r.readRow())
		}
	}
	isDefault := func(p PSAP) bool {
		return slices.Contains(p.Regions, Everywhere) && slices.Contains(p.Classes, ecflags.Emergency)
	}
	if !slices.ContainsFunc(r.psaps, isDefault) && (len(r.psaps) > 0 || l.errors == before) {
		l.add(Error, at, "", fault{"there is no national default, so a call from an unknown cell would have no route", `add a PSAP with the region "*" and the class emergency`})
	}
	r.finishOptionalColumns(at)
	return r.psaps
}

// unicodePSAPRegions peeks at the regions of a PSAP table whose spelling is
// certain, to help with a cell table in a code page.
func (l *loader) unicodePSAPRegions() []string {
	var regions []string
	for _, name := range l.forms(psapsTable) {
		t := table.Open(l.snapshot.files[name], psaptable.SchemaWith(l.settings.PSAPs.headings()), l.hints(), func(table.Fault) {})
		for _, sheet := range t.Sheets {
			for row := range sheet.Rows() {
				if t.Guess != nil || len(regions) == maxPSAPs {
					break
				}
				regions = append(regions, row.Get(psaptable.Regions))
			}
		}
	}
	return regions
}

func (r *psapReader) hasColumns() bool {
	before := r.errors
	for column, name := range psaptable.Headings {
		if column <= psaptable.URI {
			r.require(name, "add it", column)
		} else {
			r.checkSpelling(column, name)
		}
	}
	return r.errors == before
}

func (r *psapReader) readRow() PSAP {
	psap := PSAP{
		ID:       r.id(),
		Regions:  r.regionList(),
		Classes:  r.classList(),
		Priority: int(r.number(psaptable.Priority, "a priority", maxPriority)),
		URI:      r.liveURI(),
		Modem:    choose(r, psaptable.Modem, modems, "pull", "push", "none"),
		NGECall:  choose(r, psaptable.NGECall, booleans, "yes", "no"),
		Echo:     choose(r, psaptable.Echo, treatments, "disable", "tone", "keep"),
		Source:   r.at,
	}
	if !isBlank(r.row.Get(psaptable.TestURI)) {
		psap.TestURI = r.testURI()
	}
	r.readOptionalColumns(&psap)
	return psap
}

func (r *psapReader) keep(psap PSAP) {
	if i, taken := r.byID[fold(psap.ID)]; taken && psap.ID != "" {
		r.fail(psaptable.ID, fault{fmt.Sprintf("the id %s is in %s too", quote(psap.ID), r.psaps[i].Source), "give each row its own id; two rows may share a URI"})
	}
	r.byID[fold(psap.ID)] = len(r.psaps)
	r.psaps = append(r.psaps, psap)
}

// id allows nothing that would end a SIP parameter, where ids are sent.
func (r *psapReader) id() string {
	id := regionName(r.row.Get(psaptable.ID))
	forbidden := func(c rune) bool {
		return !unicode.In(c, unicode.Letter, unicode.Digit, unicode.Mark) && !strings.ContainsRune("-_.", c)
	}
	if id == "" || len(id) > maxName || strings.ContainsFunc(id, forbidden) {
		f := fault{quote(id) + " cannot be an id", fmt.Sprintf(`use up to %d letters, digits, "-", "_" and ".", with no spaces`, maxName)}
		r.fail(psaptable.ID, f.orMissing(id))
	}
	return id
}

func splitList(written string) []string {
	return strings.FieldsFunc(written, func(c rune) bool { return unicode.IsSpace(c) || strings.ContainsRune(",;|", c) })
}

func (r *psapReader) items(column int, cure string) []string {
	items := splitList(r.row.Get(column))
	if len(items) == 0 {
		r.fail(column, fault{"the value is missing", cure})
	}
	return items
}

// regionList also gives each region its name, as this table first spells it.
func (r *psapReader) regionList() []string {
	names := map[string]int{}
	items := r.items(psaptable.Regions, `list the regions that the PSAP serves, or write "*" for all`)
	for len(items) > 0 {
		name, words := r.leadingRegion(items)
		items = items[words:]
		if name != Everywhere {
			id, f := r.regions.id(name)
			if f != nil {
				r.fail(psaptable.Regions, *f)
				continue
			}
			if !r.named[id] {
				r.named[id], r.regions.list[id].Name = true, regionName(name)
			}
			name = r.regions.list[id].Name
		}
		if _, listed := names[name]; !listed {
			names[strings.Clone(name)] = len(names)
		}
	}
	return slices.SortedFunc(maps.Keys(names), func(a, b string) int { return names[a] - names[b] })
}

// leadingRegion joins words that are one known region's name, as "Upper
// Austria" is, unless each of them is a region by itself.
func (r *psapReader) leadingRegion(items []string) (name string, words int) {
	const longest = 6
	unknown := func(name string) bool { return r.regions.byFolded[fold(name)] == noRegion }
	for words = min(len(items), longest); words > 1; words-- {
		name = strings.Join(items[:words], " ")
		if !unknown(name) && slices.ContainsFunc(items[:words], unknown) {
			return name, words
		}
	}
	return items[0], 1
}

func (r *psapReader) classList() []ecflags.Class {
	var classes []ecflags.Class
	items := r.items(psaptable.Classes, "list some of ecall-automatic, ecall-manual and emergency")
	for i := 0; i < len(items); i++ {
		name := items[i]
		if strings.EqualFold(name, "ecall") && i+1 < len(items) {
			if _, f := parseClass(name + " " + items[i+1]); f == nil {
				i++
				name += " " + items[i]
			}
		}
		if class, f := parseClass(name); f != nil {
			r.fail(psaptable.Classes, *f)
		} else if !slices.Contains(classes, class) {
			classes = append(classes, class)
		}
	}
	return classes
}

func choose[T any](r *psapReader, column int, choices map[string]T, usual ...string) T {
	written := r.row.Get(column)
	choice, ok := choices[fold(written)]
	if !ok {
		r.fail(column, fault{"unknown value " + quote(written), words.Cure(written, usual)})
	}
	return choice
}
