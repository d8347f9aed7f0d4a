package table

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"
)

// workbook is an open workbook, and the work that its sheets have taken so far.
type workbook struct {
	*excelize.File
	rows, fields int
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
	parts, err := openArchive(content)
	if err != nil {
		report(damaged(err))
		return Table{}
	}
	book, err := guarded(func() (*excelize.File, error) {
		// Equal limits keep every part in memory, not in temporary files.
		return excelize.OpenReader(bytes.NewReader(parts.packed), excelize.Options{UnzipSizeLimit: maxUnpacked, UnzipXMLSizeLimit: maxUnpacked})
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
	if len(names) > maxSheets {
		report(damaged(fmt.Errorf("it has more than %d sheets", maxSheets)))
		return table
	}
	shared, layouts, most := &workbook{File: book}, sheetLayouts(book, parts), 0
	sheets := make([]*Sheet, len(names))
	for i, name := range names {
		if sheets[i] = findHeader(worksheet{shared, name, layouts[name]}.records, schema); sheets[i] != nil {
			most = max(most, sheets[i].found)
		}
	}
	var read []string
	for i, sheet := range sheets {
		// A legend or a summary has a few of the headings too.
		if sheet != nil && (2*sheet.found > most || most == 0) {
			sheet.adopt(names[i], schema, report)
			table.Sheets, read = append(table.Sheets, sheet), append(read, names[i])
		}
	}
	if len(read) == 0 {
		report(schema.noHeader())
	} else if len(read) > 1 {
		report(Fault{Harmless: true, Message: fmt.Sprintf("the sheets %q are all read", read), Cure: fmt.Sprintf("hide those that are not meant, or name the only one %q", schema.Name)})
	}
	return table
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

// sheetLayouts gives each sheet's layout by its name.
func sheetLayouts(book *excelize.File, parts archive) map[string]layout {
	var links struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		}
	}
	stored, _ := book.Pkg.Load("xl/_rels/workbook.xml.rels")
	content, _ := stored.([]byte)
	// In a workbook laid out otherwise, sheets are read as if they had no merged cells.
	_ = xml.Unmarshal(content, &links)
	byID := map[string]layout{}
	for _, link := range links.Relationship {
		byID[link.ID] = parts.layouts[path.Join("xl", strings.TrimPrefix(partName(link.Target), "/xl/"))]
	}
	byName := map[string]layout{}
	for _, sheet := range book.WorkBook.Sheets.Sheet {
		byName[sheet.Name] = byID[sheet.ID]
	}
	return byName
}
