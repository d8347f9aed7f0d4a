// Package xlsx reads the values of a workbook (ECMA-376), row by row.
//
// It holds only the shared texts in memory, and bounds every list, so a crafted
// file costs little. The excelize library, against which it is tested, unpacks a
// whole workbook and is several times slower.
package xlsx

import (
	"archive/zip"
	"errors"
	"fmt"
	"path"
	"runtime"
)

// The limits of a workbook, besides those of its unpacked size.
const (
	maxSheets = 10_000
	// maxName bounds the bytes of a sheet's name, a link or a number format.
	maxName = 512
	// maxShownText bounds the bytes of shared texts, counted for each cell that shows
	// one, and maxCells the cells, with the empty ones to the left of a value.
	maxShownText = 1 << 30
	maxCells     = 200_000_000
	// maxRowsInAll is more than fit into the unpacked size as Excel writes them.
	maxRowsInAll = 3_000_000
)

// Sheet is one sheet of a workbook.
type Sheet struct {
	Name   string
	Hidden bool
	book   *workbook
	// part is nil for a sheet that the archive lacks.
	part *zip.File
	// merged is sorted by first row. It is valid, as is rows, once surveyed is set.
	merged   []mergedColumn
	rows     int
	surveyed bool
}

// workbook is what the sheets share.
type workbook struct {
	texts   sharedTexts
	formats []format // by a cell's style
	is1904  bool
	// These count what the sheets have taken so far.
	shownText, cells, rows, hinted, merged int
	// copied counts the bytes of values since the last collection of garbage.
	copied int
}

// copyValue collects garbage every so often. Left alone, the collector would let as
// much pile up as the shared texts and the caller's rows take.
func (b *workbook) copyValue(text []byte) string {
	const mostGarbage, leastAllocation = 32 << 20, 8
	b.copied += max(len(text), leastAllocation)
	if b.copied > mostGarbage {
		b.copied = 0
		runtime.GC()
	}
	return string(text)
}

// Open lists a workbook's sheets in the order of their tabs.
func Open(content string) ([]*Sheet, error) {
	parts, err := openArchive(content)
	if err != nil {
		return nil, err
	}
	rootLinks, err := parts.links("")
	if err != nil {
		return nil, err
	}
	main := targetOf(rootLinks, "officeDocument", "xl/workbook.xml")
	if parts.parts[main] == nil || path.Ext(main) != ".xml" {
		return nil, errors.New("it is a zip archive of another kind, such as .ods or .xlsb")
	}
	links, err := parts.links(main)
	if err != nil {
		return nil, err
	}
	book := &workbook{}
	if book.texts, err = readSharedTexts(parts, targetOf(links, "sharedStrings", "xl/sharedstrings.xml")); err != nil {
		return nil, err
	}
	// Values need no styles, so damage to those is passed over.
	book.formats, err = readFormats(parts, targetOf(links, "styles", "xl/styles.xml"))
	if errors.Is(err, errTooManyStyles) {
		return nil, err
	}
	return book.readSheets(parts, main, links)
}

func (b *workbook) readSheets(parts *archive, main string, links []link) ([]*Sheet, error) {
	targets := map[string]link{}
	for _, l := range links {
		targets[l.id] = l
	}
	var sheets []*Sheet
	taken := map[string]bool{}
	err := parts.scan(main, func(s *scanner) (err error) {
		if s.is("workbookPr") {
			b.is1904 = s.attributeText("date1904") == "1" || s.attributeText("date1904") == "true"
		}
		if !s.is("sheet") || s.depth != 3 {
			return nil
		}
		if len(sheets) == maxSheets {
			return fmt.Errorf("has more than %d sheets", maxSheets)
		}
		state, target := s.attributeText("state"), targets[s.attributeText("id")]
		// A chart has no cells, and a second sheet with the same part has no others.
		if target.kind == "chartsheet" || taken[target.target] {
			return nil
		}
		sheet := &Sheet{Name: s.attributeText("name"), Hidden: state != "" && state != "visible", book: b}
		sheet.part, err = parts.take(target.target)
		sheets, taken[target.target] = append(sheets, sheet), sheet.part != nil
		return err
	})
	if err == nil && len(sheets) == 0 {
		err = errors.New("it has no sheets")
	}
	return sheets, err
}
