package xlsx

import (
	"archive/zip"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

type parts = map[string]string

const (
	bookPart  = "xl/workbook.xml"
	linksPart = "xl/_rels/workbook.xml.rels"
	sheetPart = "xl/worksheets/sheet1.xml"
	textsPart = "xl/sharedStrings.xml"
)

func rows(xml string) string { return "<worksheet><sheetData>" + xml + "</sheetData></worksheet>" }

// pack gives the least workbook, with some parts added or replaced. They are not
// compressed, so that the limit on expansion does not refuse them first.
func pack(t testing.TB, changed parts) string {
	all := parts{
		bookPart:  `<workbook><sheets><sheet name="x" r:id="1"/></sheets></workbook>`,
		linksPart: `<Relationships><Relationship Id="1" Target="/xl/worksheets/sheet1.xml"/></Relationships>`,
		sheetPart: rows("<row><c><v>1</v></c></row>"),
	}
	maps.Copy(all, changed)
	var out strings.Builder
	packer := zip.NewWriter(&out)
	for name, xml := range all {
		writer, err := packer.CreateHeader(&zip.FileHeader{Name: name})
		testkit.Check(t, err)
		_, err = io.WriteString(writer, xml)
		testkit.Check(t, err)
	}
	testkit.Check(t, packer.Close())
	return out.String()
}

// readAll gives the first sheet with an empty row for each that has no value.
func readAll(content string) (values [][]string, shown []string, err error) {
	sheets, err := Open(content)
	if err != nil {
		return nil, nil, err
	}
	err = sheets[0].Read(func(row Row) bool {
		values = append(append(values, make([][]string, row.Number-1-len(values))...), slices.Clone(row.Values))
		for _, s := range row.Shown {
			shown = append(shown, s.Text)
		}
		return true
	})
	return values, shown, err
}

func TestReadsWhatExcelizeReads(t *testing.T) {
	value := rapid.OneOf(
		rapid.StringOfN(rapid.RuneFrom([]rune("a é<>&\"'\n_x0😀")), 1, 8, -1).AsAny(),
		rapid.Int64().AsAny(), rapid.Float64Range(-180, 180).AsAny(), rapid.Bool().AsAny(), rapid.Just[any](nil),
	)
	testkit.Property(t, func(rt *rapid.T) {
		book := excelize.NewFile()
		for i, row := range rapid.SliceOfN(rapid.SliceOfN(value, 0, 30), 1, 4).Draw(rt, "rows") {
			testkit.Check(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", 2*i+1), &row))
		}
		packed, err := book.WriteToBuffer()
		testkit.Check(t, err)
		got, _, err := readAll(packed.String())
		testkit.Check(t, err)
		again, err := excelize.OpenReader(packed)
		testkit.Check(t, err)
		want, err := again.GetRows("Sheet1", excelize.Options{RawCellValue: true})
		testkit.Check(t, err)
		if !slices.EqualFunc(want, got, slices.Equal) {
			rt.Fatal(cmp.Diff(want, got))
		}
	})
}

func TestTheFormsOfOtherWriters(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		`<?xml version="1.0" encoding="UTF-16"?>` + rows(`<row><c t="str"><v>é</v></c></row>`))
	testkit.Check(t, err)
	for sheet, want := range map[string]string{
		`<x:w xmlns:x="a>b"><!-- <c/> --><x:row` + "\n" + `r = '2'><x:c r="b2" ><x:v>1</x:v></x:c ></x:row></x:w>`:             `[[] ["" "1"]]`,
		rows(`<row><c t="inlineStr"><is><r><t>a</t></r><r><t><![CDATA[<&]]>&#233;</t></r><rPh><t>no</t></rPh></is></c></row>`): `[["a<&é"]]`,
		rows(`<row><c/><c t="str"><f>A1</f><v>a_x000A_b</v></c><c t="e"><v>#N/A</v></c></row>`):                                `[["" "a\nb" "#N/A"]]`,
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + rows("<row><c t=\"str\"><v>\xe9</v></c></row>"):                        `[["é"]]`,
		"\ufeff" + rows(`<row><c t="str"><v>é</v></c></row>`):                                                                  `[["é"]]`,
		wide: `[["é"]]`,
	} {
		values, _, err := readAll(pack(t, parts{sheetPart: sheet}))
		if got := fmt.Sprintf("%q", values); err != nil || got != want {
			t.Errorf("%s: got %s, %v, want %s", sheet, got, err, want)
		}
	}
}

func TestDatesAreGivenAsShownToo(t *testing.T) {
	book := excelize.NewFile()
	christmas := time.Date(2026, time.December, 25, 0, 0, 0, 0, time.UTC)
	testkit.Check(t, book.SetSheetRow("Sheet1", "A1", &[]any{christmas, christmas.Add(22 * time.Hour), 0.25, 1, 46381, 30, 5, true}))
	for cell, code := range map[string]string{"C1": "h:mm AM/PM", "D1": "[hh]:mm", "E1": `[$-407]d\. mmmm`, "F1": "000", "G1": `[Red]0 "days"`} {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &code})
		testkit.Check(t, err)
		testkit.Check(t, book.SetCellStyle("Sheet1", cell, cell, style))
	}
	packed, err := book.WriteToBuffer()
	testkit.Check(t, err)
	_, got, err := readAll(packed.String())
	testkit.Check(t, err)
	if diff := cmp.Diff([]string{"2026-12-25", "2026-12-25 22:00", "06:00", "24:00", "2026-12-25", "030", "TRUE"}, got); diff != "" {
		t.Error(diff)
	}
}

func FuzzSheet(f *testing.F) {
	f.Add(`<row r="2"><c r="B2" t="s"><v>0</v></c><c t="inlineStr"><is><t><![CDATA[a]]>&amp;</t></is></c></row><mergeCell ref="B2:B3"/>`)
	f.Fuzz(func(t *testing.T, xml string) {
		values, _, _ := readAll(pack(t, parts{sheetPart: rows(xml), textsPart: "<sst><si><t>a</t></si></sst>"}))
		for _, row := range values {
			if len(row) > MaxColumns || !utf8.ValidString(strings.Join(row, "")) {
				t.Errorf("the row %q", row)
			}
		}
	})
}

// BenchmarkRead reads 100,000 rows of eight columns.
func BenchmarkRead(b *testing.B) {
	var xml strings.Builder
	for row := 1; row <= 100_000; row++ {
		fmt.Fprintf(&xml, `<row r="%d" spans="1:8"><c r="A%[1]d" t="s"><v>0</v></c>`, row)
		for column := 'B'; column <= 'H'; column++ {
			fmt.Fprintf(&xml, `<c r="%c%d" s="1"><v>%[2]d</v></c>`, column, row)
		}
		xml.WriteString("</row>")
	}
	content := pack(b, parts{sheetPart: rows(xml.String()), textsPart: "<sst><si><t>LTE</t></si></sst>"})
	b.SetBytes(int64(xml.Len()))
	for b.Loop() {
		sheets, err := Open(content)
		testkit.Check(b, err)
		testkit.Check(b, sheets[0].Read(func(Row) bool { return true }))
	}
}
