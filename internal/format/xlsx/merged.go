package xlsx

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
)

const (
	mergeTag  = "mergeCell"
	maxMerged = 1_000_000
)

// mergedColumn is a cell that a sheet shows once beside several rows.
type mergedColumn struct{ column, firstRow, lastRow int32 }

// openMerge is a merged cell that the reader has reached.
type openMerge struct {
	mergedColumn
	value string
	shown Shown
}

// RowsHint gives about the number of rows, once some have been read.
func (sheet *Sheet) RowsHint() int { return sheet.rows }

// survey finds the merged cells, which a sheet lists after its rows. Most sheets
// have none, and a search for the word tells that far sooner than parsing does.
func (sheet *Sheet) survey() error {
	if sheet.surveyed {
		return nil
	}
	content, closer, err := openPart(sheet.part)
	if err != nil {
		return err
	}
	defer closer.Close()
	var words wordCounter
	_, _ = io.Copy(&words, content) // Reading the rows meets the same failure, and says where.
	if words.hasMerged {
		if err := sheet.readMerged(); err != nil && !errors.Is(err, errBrokenXML) {
			return err
		}
	}
	sheet.rows, sheet.surveyed = min(words.rows, MaxRows, maxRowsInAll-sheet.book.hinted), true
	sheet.book.hinted += sheet.rows
	return nil
}

// wordCounter searches the XML that is written to it.
type wordCounter struct {
	rows      int
	hasMerged bool
	// window ends with the last bytes written, for a word that two writes share.
	window []byte
}

func (c *wordCounter) Write(xml []byte) (int, error) {
	tail := c.window[max(len(c.window)-len(mergeTag), 0):]
	c.window = append(append(c.window[:0], tail...), xml...)
	c.hasMerged = c.hasMerged || bytes.Contains(c.window, []byte(mergeTag))
	c.rows += bytes.Count(xml, []byte("row>"))
	return len(xml), nil
}

func (sheet *Sheet) readMerged() error {
	err := scanPart(sheet.part, func(s *scanner) error {
		if !s.is(mergeTag) {
			return nil
		}
		from, to, _ := bytes.Cut(s.attribute("ref"), []byte(":"))
		column, firstRow := parseReference(from)
		_, lastRow := parseReference(to)
		if column >= 0 && column < MaxColumns && firstRow > 0 && lastRow > firstRow {
			sheet.merged = append(sheet.merged, mergedColumn{int32(column), int32(firstRow), int32(lastRow)})
			sheet.book.merged++
		}
		if sheet.book.merged > maxMerged {
			return fmt.Errorf("and those before it have more than %d merged cells", maxMerged)
		}
		return nil
	})
	slices.SortStableFunc(sheet.merged, func(a, b mergedColumn) int { return cmp.Compare(a.firstRow, b.firstRow) })
	return err
}

// fillMerged repeats a merged cell's value in each row that it spans.
func (r *rowReader) fillMerged() {
	number := int32(r.row.Number)
	for ; len(r.ahead) > 0 && r.ahead[0].firstRow <= number; r.ahead = r.ahead[1:] {
		if len(r.open) < MaxColumns { // Any more would overlap.
			r.open = append(r.open, r.openMerge(r.ahead[0]))
		}
	}
	r.open = slices.DeleteFunc(r.open, func(m openMerge) bool { return m.lastRow < number })
	for _, m := range r.open {
		*r.valueAt(int(m.column)) = m.value
		if m.shown.Text != "" && m.firstRow < number {
			r.row.Shown = append(r.row.Shown, m.shown)
		}
	}
}

func (r *rowReader) openMerge(merged mergedColumn) openMerge {
	m := openMerge{mergedColumn: merged}
	if int(merged.firstRow) == r.row.Number {
		m.value = *r.valueAt(int(merged.column))
		at, found := slices.BinarySearchFunc(r.row.Shown, int(merged.column), func(s Shown, column int) int { return s.Column - column })
		if found {
			m.shown = r.row.Shown[at]
		}
	}
	return m
}
