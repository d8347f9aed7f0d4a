package xlsx

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
)

// The size of a sheet in Excel.
const (
	MaxRows    = 1 << 20
	MaxColumns = 1 << 14
)

// Row is a row that has a value. Its slices are valid until the next is read.
type Row struct {
	// Number counts from 1.
	Number int
	// Values are as stored, since a format would round ids and coordinates. A cell
	// that is merged downwards has its value in each row.
	Values []string
	// Shown lists the values that a reader of the sheet would not know as stored.
	Shown []Shown
	// Uncalculated is set if a formula has no stored result, and so is read as empty.
	Uncalculated bool
}

// Shown is a date, a time, TRUE or FALSE, or a number with zeros before it.
type Shown struct {
	Column int
	// Text is such as 2026-12-25, 22:00, TRUE or 007.
	Text   string
	IsDate bool
}

var (
	errMisplaced = errors.New("has a cell or a value out of its place")
	errEnough    = errors.New("the caller wants no more rows")
)

// Read gives the rows from the top, until yield returns false.
func (sheet *Sheet) Read(yield func(Row) bool) error {
	if sheet.part == nil {
		return fmt.Errorf("it lacks the sheet %.60q", sheet.Name)
	}
	r := rowReader{book: sheet.book, yield: yield}
	err := sheet.survey()
	if err == nil {
		r.ahead = sheet.merged
		err = scanPart(sheet.part, r.visit)
	}
	switch {
	case err == nil, errors.Is(err, errEnough):
		return nil
	case errors.Is(err, errBrokenXML):
		return fmt.Errorf("the sheet breaks off at row %d", r.row.Number)
	}
	return fmt.Errorf("the sheet %w", err)
}

type rowReader struct {
	book  *workbook
	yield func(Row) bool
	row   Row
	// size counts the bytes of the row's values, and column is that of its last cell.
	size, column int
	text         []byte
	// ahead holds the merged cells that start further down, and open those that span this row.
	ahead []mergedColumn
	open  []openMerge
}

func (r *rowReader) visit(s *scanner) error {
	switch {
	case s.is("row"):
		return r.readRow(s)
	case s.is("c") && r.row.Number > 0:
		return errMisplaced
	}
	return nil
}

func (r *rowReader) readRow(s *scanner) error {
	number := r.row.Number + 1
	if written := s.attribute("r"); written != nil {
		number = wholeNumber(written)
	}
	if number <= r.row.Number || number > MaxRows {
		return fmt.Errorf("has the row %.20q after row %d", s.attribute("r"), r.row.Number)
	}
	r.row = Row{Number: number, Values: r.row.Values[:0], Shown: r.row.Shown[:0]}
	r.size, r.column = 0, -1
	for depth := s.depth; s.nextChild(depth); {
		if s.is("row") {
			return errMisplaced
		}
		if s.is("c") {
			if err := r.readCell(s); err != nil {
				return err
			}
		}
	}
	if s.err != nil || len(r.row.Values) == 0 && !r.row.Uncalculated {
		return s.err
	}
	r.fillMerged()
	r.book.cells += len(r.row.Values) + len(r.open)
	r.book.rows++
	switch {
	case r.book.cells > maxCells, r.book.rows > maxRowsInAll:
		return fmt.Errorf("and those before it span more than %d cells or %d rows", maxCells, maxRowsInAll)
	case !r.yield(r.row):
		return errEnough
	}
	return nil
}

// cellKind is a cell's attribute t (ECMA-376 part 1, 18.18.11).
type cellKind int

const (
	numberCell cellKind = iota
	sharedCell
	booleanCell
	// formulaTextCell holds the text that a formula gave.
	formulaTextCell
	otherCell
)

func kindOf(written []byte) cellKind {
	switch string(written) {
	case "n":
		return numberCell
	case "s":
		return sharedCell
	case "b":
		return booleanCell
	case "str":
		return formulaTextCell
	}
	return otherCell
}

func (r *rowReader) readCell(s *scanner) error {
	kind, style := numberCell, 0
	r.column++
	for name, value, rest := cutAttribute(s.attributes); len(name) > 0; name, value, rest = cutAttribute(rest) {
		switch string(name) {
		case "r":
			r.column, _ = parseReference(value)
		case "t":
			kind = kindOf(value)
		case "s":
			style = wholeNumber(value)
		}
	}
	if r.column < 0 || r.column >= MaxColumns {
		return errMisplaced
	}
	if err := r.readContent(s, kind); err != nil || len(r.text) == 0 {
		return err
	}
	return r.keep(kind, style)
}

// readContent leaves the cell's stored value in r.text.
func (r *rowReader) readContent(s *scanner, kind cellKind) error {
	r.text = r.text[:0]
	hasValue, hasFormula := false, false
	for depth := s.depth; s.nextChild(depth); {
		switch {
		case s.is("c"), s.is("v") && hasValue:
			return errMisplaced
		case s.is("v") && len(r.text) == 0:
			r.text, hasValue = cleanText(s.appendText(r.text)), true
		case s.is("is"):
			r.text, hasFormula = s.appendRuns(r.text[:0]), false
		case s.is("f"):
			hasFormula = true
		}
	}
	// A formula that gives text may well give none.
	if hasFormula && len(r.text) == 0 && (!hasValue || kind != formulaTextCell) {
		r.row.Uncalculated = true
	}
	return s.err
}

func (r *rowReader) keep(kind cellKind, style int) error {
	var value string
	if kind == sharedCell {
		var found bool
		// Such a cell must not pass for empty, as an empty id covers a whole area.
		if value, found = r.book.texts.at(wholeNumber(bytes.TrimSpace(r.text))); !found {
			return fmt.Errorf("shows a shared text in row %d that the workbook lacks", r.row.Number)
		}
		r.book.shownText += len(value)
	} else {
		value = r.book.copyValue(r.text)
	}
	r.size += len(value) + 1
	switch {
	case r.size > maxItem:
		return errLargeItem
	case r.book.shownText > maxShownText:
		return fmt.Errorf("and those before it show more than %d MiB of shared texts", maxShownText>>20)
	case value == "":
		return nil
	}
	*r.valueAt(r.column) = value
	if shown := r.book.show(value, kind, style); shown.Text != "" && len(r.row.Shown) < MaxColumns {
		shown.Column = r.column
		r.row.Shown = append(r.row.Shown, shown)
	}
	return nil
}

func (b *workbook) show(value string, kind cellKind, style int) Shown {
	switch {
	case kind == booleanCell && value == "1":
		return Shown{Text: "TRUE"}
	case kind == booleanCell && value == "0":
		return Shown{Text: "FALSE"}
	case kind != numberCell || style < 0 || style >= len(b.formats) || b.formats[style] == format{}:
		return Shown{}
	}
	return Shown{Text: b.formats[style].show(value, b.is1904), IsDate: b.formats[style].isDate}
}

// valueAt widens the row as far as a column.
func (r *rowReader) valueAt(column int) *string {
	if width := len(r.row.Values); column >= width {
		r.row.Values = slices.Grow(r.row.Values, column+1-width)[:column+1]
		clear(r.row.Values[width:])
	}
	return &r.row.Values[column]
}

// parseReference reads "B3" as column 1 and row 3. A part that is wrong is -1.
func parseReference(reference []byte) (column, row int) {
	const maxLetters, lowerCase = 3, 0x20
	letters := 0
	for _, b := range reference[:min(len(reference), maxLetters+1)] {
		letter := b | lowerCase
		if letter < 'a' || letter > 'z' {
			break
		}
		column, letters = 26*column+int(letter-'a')+1, letters+1
	}
	return column - 1, wholeNumber(reference[letters:])
}
