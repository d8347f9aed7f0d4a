package routing

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// maxOwnValues bounds the planner's own tables together. A policy holds each value
// in some hundred bytes.
const maxOwnValues = 250_000

// Tables gives the planner's own tables by name.
func (p *Plan) Tables() map[string][]Row { return p.tables }

func (l *loader) readOwnTables(policy []PolicyFile) map[string][]Row {
	tables := map[string][]Row{}
	room := maxOwnValues
	for _, role := range l.ownTables() {
		name := path.Base(string(role))
		isUsed := slices.ContainsFunc(policy, func(file PolicyFile) bool { return strings.Contains(file.Text, "tables."+name) })
		l.lenientUnless(isUsed, func() {
			if rows, ok := l.readOwnTable(role, name, &room); ok {
				tables[name] = rows
			}
		})
	}
	return tables
}

func (l *loader) readOwnTable(role role, name string, room *int) (typed []Row, ok bool) {
	at, content, _ := l.file(role)
	t := l.openTable(at, content, table.Schema{Name: name, Example: "date,name", Sparse: true}, l.hints())
	var rows rowSet
	for _, sheet := range t.Sheets {
		r := l.newSheetReader(at.File, sheet)
		keys := r.ownKeys()
		if len(keys) > 0 && !slices.ContainsFunc(keys, func(key string) bool { return strings.Trim(key, "0123456789_") != "" }) {
			l.add(Error, r.at, "", fault{"the first row holds values, where headings are needed", `start the table with a row like "date,name"`})
		}
		for row := range sheet.Rows() {
			r.moveTo(row)
			*room -= len(keys)
			if *room < 0 {
				l.add(Error, r.at, "", fault{fmt.Sprintf("the plan's own tables have more than %d values", maxOwnValues), "keep only the rows and columns that the policy reads"})
				return nil, false
			}
			rows.add(r.ownValues(keys))
		}
	}
	l.checkOwnColumns(at, rows)
	return rows.typed(), len(t.Sheets) > 0
}

// lenientUnless reads a file that earlier releases ignored. Its errors are mere
// warnings unless the plan needs the file, so that a plan which loaded still does.
func (l *loader) lenientUnless(needed bool, read func()) {
	if needed {
		read()
		return
	}
	outer := l.report
	l.report = report{}
	read()
	problems := l.list()
	l.report = outer
	for _, p := range problems {
		l.add(Warning, Source{p.File, p.Sheet, p.Row}, p.Column, fault{p.Message, p.Cure})
	}
}
