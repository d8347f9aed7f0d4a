package table

import (
	"fmt"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

func TestSparseTables(t *testing.T) {
	own, regions := Schema{Sparse: true}, Schema{Sparse: true, Columns: [][]string{{"region", "regions"}}}
	for _, test := range []struct {
		schema     Schema
		text, want string
	}{
		{own, "date\n2026-12-25\n", `["date"] ["2026-12-25"]`},
		{own, "Holidays\n\n# from the ministry\ndate;name\n2026-12-25;Christmas, first day\n2026-12-26\n", `["date" "name"] ["2026-12-25" "Christmas, first day"] ["2026-12-26" ""]`},
		{own, "sep=;\na;b\n1;2\na;b\n", `["a" "b"] ["1" "2"]`},
		{own, "a,b\n1;2\n", `["a" "b"] the row has only one value, "1;2"`},
		{own, "a,b\n1,2,3\n", `["a" "b"] the row has 3 values under 2 headings`},
		{own, "```csv\nDetails,,Values\na,b,c\nx,y,1\nTotal,,1\n```\n", `["a" "b" "c"] ["x" "y" "1"] "Total" is taken for a note and left out`},
		{regions, "Regions\nregion;note\nUpper Austria\n", `["note"] [""]`},
		{regions, "region\nUpper Austria\n", `[] []`},
	} {
		var got []string
		opened := Open(test.text, test.schema, textfile.Hints{}, func(f Fault) { got = append(got, f.Message) })
		for _, sheet := range opened.Sheets {
			got = append(got, fmt.Sprintf("%q", sheet.Unused()))
			for row := range sheet.Rows() {
				got = append(got, fmt.Sprintf("%q", row.Unused()))
			}
		}
		if strings.Join(got, " ") != test.want {
			t.Errorf("%q: got %s, want %s", test.text, got, test.want)
		}
	}
}
