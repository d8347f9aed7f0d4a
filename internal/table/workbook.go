package table

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"
)

// The limits of a workbook. Real ones unpack to about ten times their size.
const (
	maxUnpacked  = 512 << 20
	maxExpansion = 200
	smallEnough  = 16 << 20 // for any expansion
	maxParts     = 10_000
)

// maxElements bounds the parts that the library makes into structs, where an
// element of five bytes can take two hundred.
var maxElements = map[string]int{
	"styles.xml": 1_000_000, "workbook.xml": 1_000_000, "theme1.xml": 1_000_000,
	"sharedstrings.xml": 20_000_000, "calcchain.xml": 20_000_000,
}

func damaged(err error) Fault {
	return Fault{Message: "the workbook cannot be read: " + err.Error(), Cure: "open it and save it again as .xlsx, or as CSV"}
}

// guarded keeps a panic of the library over a damaged file from ending a service
// that is reloading its plan.
func guarded[T any](call func() (T, error)) (result T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("it is damaged (%v)", cause)
		}
	}()
	return call()
}

func openWorkbook(content string, schema Schema, report func(Fault)) Table {
	if err := checkArchive(content); err != nil {
		report(damaged(err))
		return Table{}
	}
	book, err := guarded(func() (*excelize.File, error) {
		// Equal limits keep every part in memory, not in temporary files.
		return excelize.OpenReader(strings.NewReader(content), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
	})
	if err != nil {
		report(damaged(err))
		return Table{}
	}
	table := Table{close: func() { _ = book.Close() }} // It has no files to remove.
	if len(book.GetSheetList()) == 0 {
		report(damaged(errors.New("it has no sheets")))
		return table
	}
	names := sheetsToTry(book, schema)
	if len(names) > MaxSheets {
		report(damaged(fmt.Errorf("it has more than %d sheets", MaxSheets)))
		return table
	}
	parts, most := sheetParts(book), 0
	sheets := make([]*Sheet, len(names))
	for i, name := range names {
		if sheets[i] = findHeader(worksheet{book, name, parts[name]}.records, schema); sheets[i] != nil {
			most = max(most, sheets[i].found)
		}
	}
	var read []string
	for i, sheet := range sheets {
		// A legend or a summary has a few of the headings too.
		if sheet != nil && 2*sheet.found > most {
			sheet.adopt(names[i], schema, report)
			table.Sheets, read = append(table.Sheets, sheet), append(read, names[i])
		}
	}
	if len(read) == 0 {
		report(noHeader)
	} else if len(read) > 1 {
		report(Fault{Harmless: true, Message: fmt.Sprintf("the sheets %q are all read", read), Cure: fmt.Sprintf("hide those that are not meant, or name the only one %q", schema.Name)})
	}
	return table
}

// checkArchive refuses a zip bomb by its declared sizes, to which archive/zip holds it.
func checkArchive(content string) error {
	archive, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	if err != nil {
		return err
	}
	if len(archive.File) > maxParts {
		return fmt.Errorf("it has more than %d parts", maxParts)
	}
	limit := uint64(min(max(len(content)*maxExpansion, smallEnough), maxUnpacked))
	room, isWorkbook := limit, false
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return fmt.Errorf("it unpacks to more than %d MiB, the limit for a file of its size", limit>>20)
		}
		room -= part.UncompressedSize64
		if err := checkElements(part); err != nil {
			return err
		}
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return errors.New("it is a zip archive of another kind, such as .ods or .xlsb")
	}
	return nil
}

func checkElements(part *zip.File) error {
	most, bounded := maxElements[strings.ToLower(path.Base(part.Name))]
	if !bounded || part.UncompressedSize64 <= uint64(most) {
		return nil
	}
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	var count elementCount
	if _, err := io.Copy(&count, content); err != nil || int(count) <= most {
		return err
	}
	return fmt.Errorf("%q has more than %d XML elements", part.Name, most)
}

// elementCount counts start tags, give or take one a write.
type elementCount int

func (c *elementCount) Write(text []byte) (int, error) {
	*c += elementCount(bytes.Count(text, []byte("<")) - bytes.Count(text, []byte("</")))
	return len(text), nil
}

func sheetsToTry(book *excelize.File, schema Schema) []string {
	var visible []string
	for _, sheet := range book.WorkBook.Sheets.Sheet {
		if strings.EqualFold(Trim(sheet.Name), schema.Name) {
			return []string{sheet.Name}
		}
		if sheet.State == "" || sheet.State == "visible" {
			visible = append(visible, sheet.Name)
		}
	}
	return visible
}

// sheetParts gives each sheet's XML by its name.
func sheetParts(book *excelize.File) map[string][]byte {
	part := func(name string) []byte {
		stored, _ := book.Pkg.Load(name)
		content, _ := stored.([]byte)
		return content
	}
	var links struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		}
	}
	// In a workbook laid out otherwise, sheets are read without the checks of their XML.
	_ = xml.Unmarshal(part("xl/_rels/workbook.xml.rels"), &links)
	byID := map[string][]byte{}
	for _, link := range links.Relationship {
		byID[link.ID] = part(path.Join("xl", strings.TrimPrefix(link.Target, "/xl/")))
	}
	byName := map[string][]byte{}
	for _, sheet := range book.WorkBook.Sheets.Sheet {
		byName[sheet.Name] = byID[sheet.ID]
	}
	return byName
}
