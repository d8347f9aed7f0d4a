package xlsx

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestWorkbooksPastTheirLimitsAreRefused(t *testing.T) {
	const showsText = `<c t="s"><v>0</v></c>`
	repeat := strings.Repeat
	longText := "<sst><si><t>" + repeat("a", 1<<20) + "</t></si></sst>"
	manyParts := parts{}
	for i := range maxParts {
		manyParts[fmt.Sprint(i)] = ""
	}
	for name, test := range map[string]struct {
		parts parts
		want  string
	}{
		"parts":             {manyParts, "more than 10000 parts"},
		"one name twice":    {parts{textsPart: "", `XL\SharedStrings.xml`: ""}, "two parts named"},
		"a text in a row":   {parts{textsPart: longText, sheetPart: rows("<row>" + repeat(showsText, 4000) + "</row>")}, "more than 4 MiB"},
		"a text in each":    {parts{textsPart: longText, sheetPart: rows(repeat("<row>"+showsText+"</row>", 1025))}, "more than 1024 MiB of shared texts"},
		"texts":             {parts{textsPart: "<sst>" + repeat("<si/>", maxTexts+1) + "</sst>"}, "more than 4000000 shared texts"},
		"a text in pieces":  {parts{textsPart: "<sst><si>" + repeat("<t>"+repeat("a", 1<<20)+"</t>", 5) + "</si></sst>"}, "more than 4 MiB"},
		"cells in no row":   {parts{sheetPart: "<worksheet><row/>" + showsText + "</worksheet>"}, "out of its place"},
		"a cell in a cell":  {parts{sheetPart: rows(`<row><c><v>0</v><c/></c></row>`)}, "out of its place"},
		"too far right":     {parts{sheetPart: rows(`<row><c r="XFE1"/></row>`)}, "out of its place"},
		"too far down":      {parts{sheetPart: rows(`<row r="1048577"/>`)}, `has the row "1048577"`},
		"a long tag":        {parts{sheetPart: "<worksheet " + repeat(`a="" `, 1<<20)}, "more than 4 MiB"},
		"nesting":           {parts{sheetPart: rows(repeat("<a>", maxNesting))}, "more than 32 deep"},
		"links":             {parts{linksPart: "<a>" + repeat("<Relationship/>", maxLinks+1) + "</a>"}, "more than 100000 links"},
		"sheets":            {parts{bookPart: "<a><b>" + repeat("<sheet/>", maxSheets+1) + "</b></a>"}, "more than 10000 sheets"},
		"a picture is none": {parts{"xl/media/image1.bmp": repeat("a", maxItem+1)}, "1 rows"},
	} {
		sheets, err := Open(pack(t, test.parts))
		count := 0
		if err == nil {
			err = sheets[0].Read(func(Row) bool { count++; return true })
		}
		if got := fmt.Sprint(count, " rows, ", err); !strings.Contains(got, test.want) {
			t.Errorf("%s: got %.200q, want %q", name, got, test.want)
		}
	}
}

// These limits take seconds to reach, so the workbook starts just short of them.
func TestTheSheetsOfAWorkbookShareTheirLimits(t *testing.T) {
	content := pack(t, parts{sheetPart: `<a><row><c><v>1</v></c></row><mergeCell ref="B1:B2"/></a>`})
	for want, nearlyFull := range map[string]workbook{
		"more than 200000000 cells":      {cells: maxCells},
		"or 3000000 rows":                {rows: maxRowsInAll},
		"more than 1000000 merged cells": {merged: maxMerged},
	} {
		sheets, err := Open(content)
		testkit.Check(t, err)
		sheets[0].book = &nearlyFull
		if err := sheets[0].Read(func(Row) bool { return true }); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
