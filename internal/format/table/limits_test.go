package table

import (
	"archive/zip"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// withParts adds parts to a workbook. They are not compressed, so that the limit
// on expansion does not refuse them first.
func withParts(t *testing.T, content string, parts map[string]string) string {
	archive, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	testkit.Check(t, err)
	var out strings.Builder
	packer := zip.NewWriter(&out)
	for _, part := range archive.File {
		if _, replaced := parts[part.Name]; !replaced {
			testkit.Check(t, packer.Copy(part))
		}
	}
	for name, xml := range parts {
		writer, err := packer.CreateHeader(&zip.FileHeader{Name: name})
		testkit.Check(t, err)
		_, err = io.WriteString(writer, xml)
		testkit.Check(t, err)
	}
	testkit.Check(t, packer.Close())
	return out.String()
}

func TestWorkbooksPastTheirLimitsAreRefused(t *testing.T) {
	const texts, sheet, showsText = "xl/sharedStrings.xml", "xl/worksheets/sheet2.xml", `<c t="s"><v>0</v></c>`
	repeat := strings.Repeat
	longText := "<sst><si><t>" + repeat("a", 1<<20) + "</t></si></sst>"
	rows := func(xml string) string { return "<worksheet><sheetData>" + xml + "</sheetData></worksheet>" }
	manyParts := map[string]string{}
	for i := range maxParts {
		manyParts[fmt.Sprint(i)] = ""
	}
	plain := book(t, nil, "x")
	for name, test := range map[string]struct {
		parts map[string]string
		want  string
	}{
		"parts":             {manyParts, "more than 10000 parts"},
		"one name twice":    {map[string]string{`XL\SharedStrings.xml`: ""}, "two parts named"},
		"a text in a row":   {map[string]string{texts: longText, sheet: rows("<row>" + repeat(showsText, 4000) + "</row>")}, "more than 4 MiB"},
		"a text in each":    {map[string]string{texts: longText, sheet: rows(repeat("<row>"+showsText+"</row>", 1025))}, "more than 1024 MiB of shared texts"},
		"cells in no row":   {map[string]string{sheet: "<worksheet><row/>" + showsText + "</worksheet>"}, "out of its place"},
		"a cell in a cell":  {map[string]string{sheet: rows(`<row><c t="s"><v>0</v><c/></c></row>`)}, "out of its place"},
		"a long tag":        {map[string]string{sheet: "<worksheet " + repeat(`a="" `, 1<<20)}, "more than 4 MiB"},
		"attributes":        {map[string]string{sheet: "<worksheet " + repeat(`a="" `, maxAttributes+1) + "/>"}, "more than 256 attributes"},
		"nesting":           {map[string]string{sheet: rows(repeat("<a>", maxNesting))}, "more than 32 deep"},
		"other elements":    {map[string]string{"xl/_rels/workbook.xml.rels": "<a>" + repeat("<a/>", maxOtherElements)}, "1000000 XML elements"},
		"a picture is none": {map[string]string{"xl/media/image1.bmp": repeat("a", maxItem+1)}, "3:1/x 4:2/"},
	} {
		if got := read(withParts(t, plain, test.parts)); !strings.Contains(got, test.want) {
			t.Errorf("%s: got %.200q, want %q", name, got, test.want)
		}
	}
}

// These limits take seconds to reach, so the survey starts just short of them.
func TestTheSurveyAddsUpOverParts(t *testing.T) {
	parts, err := neededParts(book(t, nil, "x"))
	testkit.Check(t, err)
	for want, nearlyFull := range map[string]survey{
		"2000000 XML elements of shared texts": {textElements: maxTextElements - 1},
		"128 MiB besides rows":                 {outsideRows: maxOutsideRows - 1},
	} {
		if _, err := nearlyFull.add(parts[0]); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSheetsAreLimited(t *testing.T) {
	withSheets := func(count int) string {
		var sheets strings.Builder
		for i := range count - 2 {
			fmt.Fprintf(&sheets, `<sheet name="s%d" r:id="rId1"/>`, i)
		}
		return rewritten(t, book(t, nil, "x"), "</sheets>", sheets.String()+"</sheets>")
	}
	if got := read(withSheets(maxSheets)); got != "3:1/x 4:2/" {
		t.Errorf("at the limit: %.200q", got)
	}
	if got := read(withSheets(maxSheets + 1)); !strings.Contains(got, "more than 256 sheets") {
		t.Errorf("past the limit: %.200q", got)
	}
}

func TestRowsAreLimited(t *testing.T) {
	got := read("a,b" + strings.Repeat("\n", maxRows-1) + "1,2\n3,4\n5,6")
	if want := "10000000:1/2 10000001!the table has more than 10000000 rows"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheSheetsOfAWorkbookShareTheirLimits(t *testing.T) {
	file, err := excelize.OpenReader(strings.NewReader(book(t, nil, "x")))
	testkit.Check(t, err)
	defer file.Close()
	for _, nearlyFull := range []*workbook{{File: file, rows: maxRows - 1}, {File: file, fields: maxFields - 1}} {
		err := worksheet{book: nearlyFull, name: "x"}.read(func(int, []string) bool { return true })
		if err == nil || !strings.Contains(err.Error(), "its sheets span more than") {
			t.Errorf("got %v", err)
		}
	}
}
