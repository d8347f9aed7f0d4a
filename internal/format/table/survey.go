package table

import (
	"archive/zip"
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
	"golang.org/x/net/html/charset"
)

// The limits of a workbook's XML. The library streams rows, but makes all else
// into structs, where an element of five bytes can take two hundred. It also
// copies a shared text for each cell that shows it.
const (
	maxTextElements  = 2_000_000 // one for a plain text
	maxOtherElements = 1_000_000
	maxOutsideRows   = 128 << 20 // bytes
	maxShownText     = 1 << 30   // bytes of shared texts, counted for each cell
	// maxItem bounds the bytes of a row with the texts that it shows, of a shared
	// text, and of any other tag.
	maxItem       = 4 << 20
	maxNesting    = 32
	maxAttributes = 256
)

const sharedTextsPart = "xl/sharedstrings.xml"

var (
	errLargeItem = fmt.Errorf("has a row, text or tag of more than %d MiB", maxItem>>20)
	errMisplaced = errors.New("has a cell or a value out of its place")
)

// survey reads a workbook's XML before the library does, in little memory, and
// refuses what would take the library a great deal.
type survey struct {
	textSizes                   []int32 // of the XML of each shared text
	textElements, otherElements int
	outsideRows, shownText      int
}

// layout is what the library's row reader passes over in silence.
type layout struct {
	merged map[int][]mergedColumn // by first row
	// uncalculatedRow is the first with a formula that no spreadsheet worked out, or 0.
	uncalculatedRow int
	// damage is set if the XML breaks off, which the library takes for its end.
	damage error
}

// zone is a kind of content, which the library treats in its own way.
type zone int

const (
	elsewhere zone = iota
	inText
	inRows
)

// The depths of elements in a part, as in <sst><si> and <worksheet><sheetData><row>.
const (
	sectionDepth = 2
	rowDepth     = 3
)

// partSurvey is the survey of one part.
type partSurvey struct {
	*survey
	layout
	source   *bufio.Reader
	hasTexts bool
	// itemSize counts the bytes since the last row, shared text or other tag began.
	itemSize int
	depth    int
	zone     zone
	row      int
	cell     cell
}

// cell is what has been seen of a <c> element.
type cell struct {
	kind                                string
	value                               []byte
	open, inValue, hasValue, hasFormula bool
}

// add fails if a part is past a limit. One that is merely damaged may never be read.
func (s *survey) add(part *zip.File) (layout, error) {
	content, err := part.Open()
	if err != nil {
		return layout{}, fmt.Errorf("cannot be unpacked: %w", err)
	}
	defer content.Close()
	p := &partSurvey{survey: s, source: bufio.NewReader(content), hasTexts: partName(part.Name) == sharedTextsPart}
	p.merged = map[int][]mergedColumn{}
	decoder := xml.NewDecoder(p)
	decoder.CharsetReader = charset.NewReaderLabel // as the library's
	for {
		token, err := decoder.Token()
		switch {
		case errors.Is(err, errLargeItem):
			return layout{}, err
		case errors.Is(err, io.EOF):
			return p.layout, nil
		case err != nil:
			p.damage = fmt.Errorf("the sheet breaks off at row %d", p.row)
			return p.layout, nil
		}
		if err := p.take(token); err != nil {
			return layout{}, err
		}
	}
}

// ReadByte feeds the decoder, and ends a token that is too long before it is whole.
func (p *partSurvey) ReadByte() (byte, error) {
	if p.zone != inRows {
		p.outsideRows++
	}
	if p.itemSize++; p.itemSize > maxItem {
		return 0, errLargeItem
	}
	return p.source.ReadByte()
}

// Read serves a part that is not in UTF-8.
func (p *partSurvey) Read(into []byte) (n int, err error) {
	if len(into) == 0 {
		return 0, nil
	}
	if into[0], err = p.ReadByte(); err != nil {
		return 0, err
	}
	return 1, nil
}

func (p *partSurvey) take(token xml.Token) (err error) {
	switch token := token.(type) {
	case xml.StartElement:
		err = p.start(token)
	case xml.EndElement:
		err = p.end(token.Name.Local)
	case xml.CharData:
		if p.cell.inValue {
			p.cell.value = append(p.cell.value, token...)
		}
	}
	if p.zone == elsewhere {
		p.itemSize = 0
	}
	switch {
	case p.textElements > maxTextElements:
		return fmt.Errorf("has more than %d XML elements of shared texts", maxTextElements)
	case p.otherElements > maxOtherElements:
		return fmt.Errorf("has more than %d XML elements besides rows and shared texts", maxOtherElements)
	case p.outsideRows > maxOutsideRows:
		return fmt.Errorf("has more than %d MiB besides rows", maxOutsideRows>>20)
	case p.shownText > maxShownText:
		return fmt.Errorf("shows more than %d MiB of shared texts", maxShownText>>20)
	}
	return err
}

func (p *partSurvey) start(element xml.StartElement) error {
	name := element.Name.Local
	if p.depth++; p.depth > maxNesting || len(element.Attr) > maxAttributes {
		return fmt.Errorf("has XML that is more than %d deep, or a tag with more than %d attributes", maxNesting, maxAttributes)
	}
	switch {
	case p.depth == sectionDepth && name == "si":
		p.zone = inText
	case p.depth == sectionDepth && name == "sheetData":
		p.zone = inRows
	}
	switch p.zone {
	case inText:
		if name != "t" { // Its parent has room for it.
			p.textElements++
		}
	case elsewhere:
		p.otherElements++
	case inRows:
	}

	if p.cell.inValue {
		return errMisplaced
	}
	switch name {
	case "row":
		return p.startRow(attribute(element, "r"))
	case "c":
		// The library takes cells wherever they stand, and adds them to the last row.
		if p.zone != inRows && p.row > 0 || p.cell.open {
			return errMisplaced
		}
		p.cell = cell{open: true, value: p.cell.value[:0]}
		for _, attr := range element.Attr {
			if attr.Name.Local == "t" { // Of several, the library takes the last.
				p.cell.kind = attr.Value
			}
		}
	case "v":
		if p.cell.open && p.cell.hasValue {
			return errMisplaced
		}
		p.cell.value, p.cell.inValue, p.cell.hasValue = p.cell.value[:0], true, true
	case "is":
		p.cell.hasFormula = false // It has a result.
	case "f":
		p.cell.hasFormula = true
	case "mergeCell":
		if merged, ok := parseMerged(attribute(element, "ref")); ok {
			p.merged[merged.firstRow] = append(p.merged[merged.firstRow], merged)
		}
	}
	return nil
}

// startRow refuses rows out of order, which the library would join into one.
func (p *partSurvey) startRow(written string) error {
	number := p.row + 1
	if written != "" {
		number, _ = strconv.Atoi(written)
	}
	if number <= p.row {
		return fmt.Errorf("has the row %.20q after row %d", written, p.row)
	}
	if p.row = number; p.depth == rowDepth {
		p.itemSize = 0
	}
	return nil
}

func (p *partSurvey) end(name string) error {
	if p.depth == sectionDepth {
		if p.zone == inText && p.hasTexts {
			p.textSizes = append(p.textSizes, int32(p.itemSize))
		}
		p.zone = elsewhere
	}
	p.depth--
	switch name {
	case "v":
		p.cell.inValue = false
	case "c":
		return p.endCell()
	}
	return nil
}

func (p *partSurvey) endCell() error {
	c := &p.cell
	c.open = false
	// A formula that gives text may well give none.
	if c.hasFormula && len(c.value) == 0 && (!c.hasValue || c.kind != "str") && p.uncalculatedRow == 0 {
		p.uncalculatedRow = p.row
	}
	if c.kind != "s" || len(c.value) == 0 {
		return nil
	}
	// The library would read such a cell as empty, and an empty id covers a whole area.
	index, err := strconv.Atoi(strings.TrimSpace(string(c.value)))
	if err != nil || index < 0 || index >= len(p.textSizes) {
		return fmt.Errorf("shows a shared text in row %d that the workbook lacks", p.row)
	}
	p.itemSize += int(p.textSizes[index])
	p.shownText += int(p.textSizes[index])
	return nil
}

// attribute gives "" for an attribute that is absent.
func attribute(element xml.StartElement, name string) string {
	for _, attr := range element.Attr {
		if attr.Name.Local == name {
			return attr.Value
		}
	}
	return ""
}

// parseMerged reads a range such as "B3:B7", if it spans several rows.
func parseMerged(ref string) (mergedColumn, bool) {
	from, to, _ := strings.Cut(ref, ":")
	column, firstRow, startErr := excelize.CellNameToCoordinates(from)
	_, lastRow, endErr := excelize.CellNameToCoordinates(to)
	return mergedColumn{column: column - 1, firstRow: firstRow, lastRow: lastRow}, startErr == nil && endErr == nil && lastRow > firstRow
}
