package routing

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Severity tells whether a problem keeps a plan from being used.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Source is a row of one of the plan's files.
type Source struct {
	File string `json:"file"`
	// Sheet is set for a workbook.
	Sheet string `json:"sheet,omitempty"`
	// Row is a sheet's row or a text file's line, from 1. It is 0 for the whole file.
	Row int `json:"row,omitempty"`
}

// String writes the source as "cells.csv row 7" or "plan.yaml line 2".
func (s Source) String() string {
	text := s.File
	if s.Sheet != "" {
		text += fmt.Sprintf(" sheet %q", s.Sheet)
	}
	switch {
	case s.Row == 0:
		return text
	case isTable(s.File):
		return fmt.Sprintf("%s row %d", text, s.Row)
	}
	return fmt.Sprintf("%s line %d", text, s.Row)
}

// Problem is something wrong or doubtful in a plan.
type Problem struct {
	Severity Severity `json:"severity"`
	File     string   `json:"file,omitempty"`
	Sheet    string   `json:"sheet,omitempty"`
	// Row is as in [Source].
	Row int `json:"row,omitempty"`
	// Column is a table's heading as the planner wrote it, or a key.
	Column  string `json:"column,omitempty"`
	Message string `json:"message"`
	// Cure says what to do about it.
	Cure string `json:"cure,omitempty"`
}

// String writes the problem as one line: severity, place, message and cure.
func (p Problem) String() string {
	place := Source{File: p.File, Sheet: p.Sheet, Row: p.Row}.String()
	switch {
	case p.Column != "" && isTable(p.File):
		place += ", column " + p.Column
	case p.Column != "":
		place += ", " + p.Column
	}
	if place != "" {
		place += ": "
	}
	return strings.TrimSuffix(fmt.Sprintf("%s: %s%s; %s", p.Severity, place, p.Message, p.Cure), "; ")
}

// Problems is a list of problems.
type Problems []Problem

// Err lists the problems whose severity is [Error], or is nil if there is none.
func (ps Problems) Err() error {
	var lines []string
	for _, p := range ps {
		if p.Severity == Error {
			lines = append(lines, p.String())
		}
	}
	if lines == nil {
		return nil
	}
	return fmt.Errorf("the plan cannot be used:\n%s", strings.Join(lines, "\n"))
}

// maxAlike is how many problems are listed for one column of one file, so that
// a column that is wrong a million times does not bury the other problems.
const maxAlike = 200

// report collects the problems of one Load.
type report struct {
	problems Problems
	counts   map[Problem]int // by severity, file and column
	errors   int
}

// fault is a problem that does not yet know its place.
type fault struct{ message, cure string }

// orMissing words the fault of a value that may be empty.
func (f fault) orMissing(value string) fault {
	if value == "" {
		f.message = "the value is missing"
	}
	return f
}

func (r *report) add(severity Severity, at Source, column string, f fault) {
	if severity == Error {
		r.errors++
	}
	if r.counts == nil {
		r.counts = map[Problem]int{}
	}
	kind := Problem{Severity: severity, File: at.File, Column: column}
	r.counts[kind]++
	if r.counts[kind] <= maxAlike {
		r.problems = append(r.problems, Problem{severity, at.File, at.Sheet, at.Row, column, f.message, f.cure})
	}
}

// list gives the problems by file and row.
func (r *report) list() Problems {
	var unlisted Problems
	for kind, count := range r.counts {
		if count > maxAlike {
			kind.Message, kind.Cure = fmt.Sprintf("%d more problems are not listed", count-maxAlike), "mend those above and check again"
			unlisted = append(unlisted, kind)
		}
	}
	slices.SortFunc(unlisted, func(a, b Problem) int { return cmp.Compare(a.String(), b.String()) })
	slices.SortStableFunc(r.problems, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Sheet, b.Sheet), cmp.Compare(a.Row, b.Row))
	})
	return append(r.problems, unlisted...)
}

// quote shows a planner's value in a message, cut short if it is long.
func quote(value string) string {
	const longest = 60
	if runes := []rune(value[:min(len(value), 4*longest+4)]); len(runes) > longest {
		value = string(runes[:longest]) + "..."
	}
	return fmt.Sprintf("%q", value)
}
