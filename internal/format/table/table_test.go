package table

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

var schema = Schema{Name: "things", Columns: [][]string{{"a", "alpha"}, {"b"}}}

// read gives "ROW:A/B" for each row, and "ROW!MESSAGE" for each fault.
func read(content string) string {
	var out []string
	table := Open(content, schema, textfile.Hints{}, func(f Fault) { out = append(out, fmt.Sprintf("%d!%s", f.Row, f.Message)) })
	for _, sheet := range table.Sheets {
		for row := range sheet.Rows() {
			out = append(out, fmt.Sprintf("%d:%s/%s", row.Number, row.Get(0), row.Get(1)))
		}
	}
	return strings.Join(out, " ")
}

func TestCSV(t *testing.T) {
	for content, want := range map[string]string{
		"a,b\r1,2\r\n3,4\n":                   "2:1/2 3:3/4",
		"Title, long\n\nB (m)|Alpha\n2|1":     "4:1/2",
		"sep=:\na:b\n1:2":                     "3:1/2",
		"a, b\n \"1,5\" , \"x\"\"y\"\n":       `2:1,5/x"y`,
		"a,b\n\"x\ny\",2\n3,4":                "2:x\ny/2 4:3/4",
		"a,b\n\"Old\" mast,5\"":               `2:"Old" mast/5"`,
		"a,b\n(m),-\n# c\nA,B\n,\n1,2,,\n":    "6:1/2",
		"a,b\n1,2\nExported in May":           `2:1/2 3!"Exported in May" is taken for a note and left out`,
		"a,b\n1,5,2":                          "2!the row has 3 values under 2 headings",
		"a,b\n1,\"2\n3,4":                     `2!a quote opens here and does not close in this row 2:1/"2 3:3/4`,
		"a,b,c,d\n1,2,3,\"x\n5,6,7,8\"":       "2!a quote opens here and does not close in this row 2:1/2 3:5/6",
		"a,b,A\n":                             `1!the column "a" means the same`,
		"1,2\n":                               "0!no row of headings was found",
		"\ufeff \n":                           "0!the file is empty",
		"\xd0\xcf\x11\xe0":                    "0!the file is an old .xls workbook, or has a password",
		"a,b\n" + strings.Repeat(",", 20_000): "2!the row has more than 16384 values",
	} {
		if got := read(content); got != want {
			t.Errorf("%.60q:\n got %q\nwant %q", content, got, want)
		}
	}
}

func TestSplitterReadsWhatEncodingCSVWrites(t *testing.T) {
	field := rapid.StringOfN(rapid.RuneFrom([]rune("ab\"é,;\n ")), 0, 3, -1)
	testkit.Property(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.SliceOfN(field, 2, 4), 1, 5).Draw(t, "rows")
		var text strings.Builder
		if err := csv.NewWriter(&text).WriteAll(want); err != nil {
			t.Fatal(err)
		}
		var got [][]string
		for _, values := range csvRecords(text.String(), ',')(func(f Fault) { t.Fatal(f) }) {
			got = append(got, append([]string(nil), values.fields...))
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Fatal(diff)
		}
	})
}

// book gives a workbook whose sheets each hold a header and the rows 1/NAME and 2/-.
func book(t testing.TB, edit func(*excelize.File) error, sheets ...string) string {
	file := excelize.NewFile()
	for _, sheet := range sheets {
		_, err := file.NewSheet(sheet)
		testkit.Check(t, err)
		for cell, value := range map[string]any{"A2": "a", "B2": "b", "A3": 1, "B3": sheet, "A4": 2} {
			testkit.Check(t, file.SetCellValue(sheet, cell, value))
		}
	}
	if edit != nil {
		testkit.Check(t, edit(file))
	}
	packed, err := file.WriteToBuffer()
	testkit.Check(t, err)
	return packed.String()
}

// rewritten replaces text in the XML of a workbook.
func rewritten(t testing.TB, content, from, to string) string {
	archive, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	testkit.Check(t, err)
	var out bytes.Buffer
	packer := zip.NewWriter(&out)
	for _, part := range archive.File {
		reader, err := part.Open()
		testkit.Check(t, err)
		xml, err := io.ReadAll(reader)
		testkit.Check(t, err)
		writer, err := packer.Create(part.Name)
		testkit.Check(t, err)
		_, err = io.WriteString(writer, strings.Replace(string(xml), from, to, 1))
		testkit.Check(t, err)
	}
	testkit.Check(t, packer.Close())
	return out.String()
}

func TestWorkbook(t *testing.T) {
	plain := book(t, nil, "x")
	rounded := func(f *excelize.File) error {
		style, _ := f.NewStyle(&excelize.Style{NumFmt: 11}) // 0.00E+00
		testkit.Check(t, f.SetCellValue("x", "A3", 26843545601))
		return f.SetCellStyle("x", "A3", "A3", style)
	}
	for name, test := range map[string]struct{ content, want string }{
		"second sheet":   {plain, "3:1/x 4:2/"},
		"several sheets": {book(t, nil, "x", "y"), `0!the sheets ["x" "y"] are all read 3:1/x 4:2/ 3:1/y 4:2/`},
		"named sheet":    {book(t, nil, "x", "Things"), "3:1/Things 4:2/"},
		"hidden sheet":   {book(t, func(f *excelize.File) error { return f.SetSheetVisible("x", false) }, "x", "y"), "3:1/y"},
		"merged":         {book(t, func(f *excelize.File) error { return f.MergeCell("x", "B3", "B4") }, "x"), "3:1/x 4:2/x"},
		"display format": {book(t, rounded, "x"), "3:26843545601/x"},
		"formula":        {book(t, func(f *excelize.File) error { return f.SetCellFormula("x", "B4", "B3") }, "x"), "4!a formula here has no stored result"},
		"broken XML":     {rewritten(t, plain, `<row r="4"`, `<<row r="4"`), "breaks off at row 3"},
		"zip bomb":       {rewritten(t, plain, `<row r="4"`, strings.Repeat(" ", 17<<20)), "unpacks to more than 16 MiB"},
		"missing text":   {rewritten(t, plain, `<row r="4"`, `<row><c t="s"><v>99</v></c></row><row r="5"`), "shared text in row 4 that the workbook lacks"},
		"repeated row":   {rewritten(t, plain, `<row r="4"`, `<row r="3"`), `has the row "3" after row 3`},
		"other quotes":   {rewritten(t, plain, `</sheetData>`, `</sheetData><mergeCells><mergeCell  ref='B3:B4'/></mergeCells>`), "3:1/x 4:2/x"},
		"cut short":      {plain[:len(plain)/2], "the workbook cannot be read"},
	} {
		if got := read(test.content); !strings.Contains(got, test.want) {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add("sep=;\na;b\n\"1\";2\n", false)
	f.Add(`<row r="4"><c r="B4" t="s"><v>-1</v></c></row><row r="5"`, true)
	plain := book(f, nil, "x")
	f.Fuzz(func(t *testing.T, content string, inWorkbook bool) {
		if inWorkbook {
			content = rewritten(t, plain, `<row r="4"`, content)
		}
		faults := 0
		table := Open(content, schema, textfile.Hints{}, func(fault Fault) {
			faults++
			if fault.Message == "" || fault.Row < 0 {
				t.Errorf("%+v lacks its cause or place", fault)
			}
		})
		if len(table.Sheets) == 0 && faults == 0 {
			t.Error("nothing was read, and nothing says why")
		}
		for _, sheet := range table.Sheets {
			last := 0
			for row := range sheet.Rows() {
				if row.Number <= last || !utf8.ValidString(row.Get(0)) || !utf8.ValidString(row.Get(1)) {
					t.Errorf("after row %d comes row %d: %q, %q", last, row.Number, row.Get(0), row.Get(1))
				}
				last = row.Number
			}
		}
	})
}

func TestRowsAreLimited(t *testing.T) {
	got := read("a,b" + strings.Repeat("\n", maxRows-1) + "1,2\n3,4\n5,6")
	if want := "10000000:1/2 10000001!the table has more than 10000000 rows"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSheetsAreLimited(t *testing.T) {
	withSheets := func(count int) string {
		var sheets strings.Builder
		for i := range count - 2 {
			fmt.Fprintf(&sheets, `<sheet name="s%d" r:id="none"/>`, i)
		}
		return rewritten(t, book(t, nil, "x"), "</sheets>", sheets.String()+"</sheets>")
	}
	if got := read(withSheets(maxSheets)); !strings.HasSuffix(got, `lacks the sheet "s253" 3:1/x 4:2/`) {
		t.Errorf("at the limit: %.200q", got)
	}
	if got := read(withSheets(maxSheets + 1)); !strings.Contains(got, "more than 256 sheets") {
		t.Errorf("past the limit: %.200q", got)
	}
}

func TestGzip(t *testing.T) {
	packed := testkit.Gzip(t, "a,b\n1,2\n")
	for want, content := range map[string]string{
		"2:1/2":                       packed,
		"2:1/2 4:1/2":                 packed + packed,
		"3:1/x":                       testkit.Gzip(t, book(t, nil, "x")),
		"damaged or cut short":        packed[:len(packed)-3],
		"unpacks to more than 16 MiB": testkit.Gzip(t, strings.Repeat("\n", 17<<20)),
	} {
		if got := read(content); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
