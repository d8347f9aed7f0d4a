package routing

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // A plan that loads on one node must load on a node with no zone files.
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/format/yamlfile"
)

// Load reads a plan and lists all its problems. The plan is nil if any of them
// is an [Error]. It does not keep the snapshot in memory.
//
// Load looks at the files, not at where calls would go: it neither compiles the
// policy nor minds a region that lacks cells or PSAPs.
func Load(snapshot Snapshot) (*Plan, Problems) {
	found := Inspect(snapshot)
	return found.Plan, found.Problems
}

// Inspect is [Load] with the details that a planner's tools show.
func Inspect(snapshot Snapshot) Inspection {
	l := loader{snapshot: snapshot, regions: newRegionTable(), guesses: map[string]*textfile.Guess{}}
	snapshot.reportStrays(&l.report)
	l.readSettings()
	plan := &Plan{
		revision:  snapshot.Revision(),
		timeZone:  cmp.Or(l.settings.TimeZone.location, time.UTC),
		codePage:  l.settings.CodePage.String(),
		numbering: l.readNumbering(),
		policy:    l.readPolicy(),
		shapes:    l.readShapes(),
	}
	cells := l.readCells(&plan.shapes)
	plan.cells = cells.index
	regionRows := l.readRegionTable(plan.numbering)
	plan.psaps = l.readPSAPs(plan.numbering)
	plan.handover = l.readHandover(plan, regionRows)
	l.reportGuesses(plan.psaps)
	l.checkBoundaries(&plan.shapes)
	cells.reportDoubts()
	for _, region := range l.regions.list {
		plan.cells.regionNames = append(plan.cells.regionNames, region.Name)
	}
	found := Inspection{Problems: l.list(), Read: l.listReadings(), Doubted: plan.cells.rows(func(r *record) bool { return r.doubts != 0 })}
	if l.errors > 0 {
		return found
	}

	plan.psapByID = make(map[string]int, len(plan.psaps))
	for i, psap := range plan.psaps {
		plan.psapByID[psap.ID] = i
	}
	plan.regions = l.regions.list[noRegion+1:]
	slices.SortFunc(plan.regions, func(a, b Region) int { return cmp.Compare(a.Name, b.Name) })
	plan.psapHeadings = l.settings.PSAPs.headings()
	plan.home = l.settings.homeNetworks(plan.cells.networks)
	found.Plan = plan
	return found
}

// loader holds what the readers of a plan's files share.
type loader struct {
	report
	snapshot Snapshot
	settings settings
	regions  *regionTable
	// guesses holds the code pages of tables that are in doubt, by file.
	guesses map[string]*textfile.Guess
	// readings lacks those of the opened tables.
	readings []Reading
	opened   []openedTable
}

// forms lists the snapshot's files that have a role, such as cells.csv and cells.xlsx.
func (l *loader) forms(r role) []string {
	return slices.DeleteFunc(l.snapshot.Names(), func(name string) bool { return roleOf(name) != r })
}

// file finds the one form of a file that the plan has.
func (l *loader) file(r role) (at Source, content string, ok bool) {
	names := l.forms(r)
	if len(names) == 0 {
		return Source{}, "", false
	}
	at = Source{File: names[0]}
	if len(names) > 1 {
		l.add(Error, at, "", bothThere(names[1]))
	}
	return at, l.snapshot.files[at.File], true
}

// ownTables lists the roles of the files in the folder tables, for [loader.file].
func (l *loader) ownTables() []role {
	var found []role
	for _, name := range l.snapshot.Names() {
		if isOwnTable(name) {
			found = append(found, roleOf(name))
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

func bothThere(other string) fault {
	return fault{other + " is there too, and only one can count", "remove one of the two"}
}

func readYAML[T any](l *loader, r role, target *T) (at Source, ok bool) {
	at, content, ok := l.file(r)
	if !ok {
		return at, false
	}
	if strings.TrimSpace(content) == "" {
		l.add(Warning, at, "", fault{"the file is empty, so the defaults apply", "restore it if it was cut short, or else delete it"})
	}
	mistakes, _ := errors.AsType[yamlfile.Errors](yamlfile.Decode(at.File, []byte(content), target))
	for _, m := range mistakes {
		l.add(Error, Source{File: at.File, Row: m.Line}, m.Key, fault{m.Message, m.Cure})
	}
	return at, len(mistakes) == 0
}

// hints prefer the code page that spells regions as the other files do.
func (l *loader) hints() textfile.Hints {
	hints := textfile.Hints{CodePage: l.settings.CodePage}
	for _, region := range l.regions.list {
		hints.Words = append(hints.Words, region.Name)
	}
	return hints
}

func (l *loader) noteGuess(at Source, guess *textfile.Guess) {
	if guess != nil {
		at.Row = guess.Line
		l.add(Warning, at, "", fault{
			fmt.Sprintf("the file is not Unicode, and is read as %s, which gives %s", guess.CodePage, quote(guess.Word)),
			"save it as UTF-8, or set code_page in plan.yaml",
		})
	}
}

// reportGuesses is silent if only columns that are not read depend on them.
func (l *loader) reportGuesses(psaps []PSAP) {
	hasAccents := func(name string) bool { return utf8.RuneCountInString(name) < len(name) }
	if slices.ContainsFunc(l.regions.list, func(r Region) bool { return hasAccents(r.Name) }) ||
		slices.ContainsFunc(psaps, func(p PSAP) bool { return hasAccents(p.ID) }) {
		for file, guess := range l.guesses {
			l.noteGuess(Source{File: file}, guess)
		}
	}
}

func (l *loader) readText(at Source, content string) (string, bool) {
	text, err := textfile.Decode(content, l.hints())
	if err != nil {
		l.add(Error, at, "", fault{err.Error(), "save it as UTF-8"})
	}
	l.noteGuess(at, text.Guess)
	return textfile.WithLF(text.Content), err == nil
}

func (l *loader) readPolicy() (files []PolicyFile) {
	written := map[string]string{} // by path
	for _, name := range l.snapshot.Names() {
		if !isPolicy(name) {
			continue
		}
		at, path := Source{File: name}, policyFolder+name[len(policyFolder):]
		if other, taken := written[path]; taken {
			l.add(Error, at, "", bothThere(other))
		}
		written[path] = name
		text, _ := l.readText(at, l.snapshot.files[name])
		files = append(files, PolicyFile{Path: path, Text: text})
	}
	return files
}

// openTable opens any table but those of the cells, and accounts for its sheets.
func (l *loader) openTable(at Source, content string, schema table.Schema, hints textfile.Hints) table.Table {
	t := l.findSheets(at, content, schema, hints)
	l.opened = append(l.opened, openedTable{at.File, t.Sheets})
	l.checkSkipped(at.File, t, looksLikeTable(schema), "copy its rows to the sheet that is read")
	return t
}

func (l *loader) findSheets(at Source, content string, schema table.Schema, hints textfile.Hints) table.Table {
	if l.settings.Ignore != nil {
		schema.Ignore = l.settings.ignores
	}
	t := table.Open(content, schema, hints, func(f table.Fault) {
		severity := Error
		if f.Harmless {
			severity = Warning
		}
		l.add(severity, Source{at.File, f.Sheet, f.Row}, f.Column, fault{f.Message, f.Cure})
	})
	l.guesses[at.File] = t.Guess
	return t
}

func (l *loader) regionName(id regionID) string { return quote(l.regions.list[id].Name) }
