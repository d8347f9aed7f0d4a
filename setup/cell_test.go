package setup_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/setup"
)

func TestParseCell(t *testing.T) {
	for text, want := range map[string]string{
		"geran:001-01-100-7":            `{"rat":"geran","mcc":"001","mnc":"01","area":100,"cell":7}`,
		" NR:001-001-0x10-0xFFFFFFFFF ": `{"rat":"nr","mcc":"001","mnc":"001","area":16,"cell":68719476735}`, //nolint:gocritic // The spaces are the point.
		"geran:001-01-010-0":            `{"rat":"geran","mcc":"001","mnc":"01","area":10,"cell":0}`,
		"utran:001-01-100":              `{"rat":"utran","mcc":"001","mnc":"01","area":100}`,
		"geran:?-?-?-7":                 `{"rat":"geran","cell":7}`,
	} {
		cell, err := setup.ParseCell(text)
		if got, _ := json.Marshal(cell); err != nil || string(got) != want {
			t.Errorf("%q: got %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestParseCellNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"gsm:001-01-100-7":       `technology "gsm"`,
		"geran:001-01":           "2 parts",
		"geran:1-01-100-7":       `"1" is no MCC`,
		"geran:001-0x1-100-7":    `"0x1" is no MNC`,
		"geran:001-01-65536-7":   `area "65536"`,
		"geran:001-01-100-65536": `cell "65536"`,
	} {
		if _, err := setup.ParseCell(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", text, err, want)
		}
	}
}

func FuzzParseCell(f *testing.F) {
	f.Add("geran:001-01-100-7")
	f.Add("nr:?-?-0x10")
	f.Fuzz(func(t *testing.T, text string) {
		cell, err := setup.ParseCell(text)
		if err != nil {
			return
		}
		if again, err := setup.ParseCell(cell.String()); err != nil || again != cell {
			t.Errorf("%v came back from text as %v, %v", cell, again, err)
		}
		var again setup.Cell
		if data, _ := json.Marshal(cell); json.Unmarshal(data, &again) != nil || again != cell {
			t.Errorf("%v came back from JSON as %v", cell, again)
		}
	})
}

func TestNoteKeepsCopiesApart(t *testing.T) {
	first := setup.Call{Anomalies: make([]setup.Anomaly, 0, 4)}
	second := first
	first.Note("a")
	first.Note("a")
	second.Note("b")
	if !slices.Equal(first.Anomalies, []setup.Anomaly{"a"}) {
		t.Errorf("got %v", first.Anomalies)
	}
}

func ExampleParseCell() {
	cell, err := setup.ParseCell("eutran:001-01-0x1A2B-1846531")
	fmt.Println(cell, err)
	// Output: eutran:001-01-6699-1846531 <nil>
}

func TestA3GCellIdentityIsNoServiceAreaCode(t *testing.T) {
	for id, wantSAC := range map[string]bool{"21": true, "ci21": false, "327701": false, "ci327701": false, "?": false} {
		cell, err := setup.ParseCell("utran:001-01-300-" + id)
		if err != nil || cell.IsSAC() != wantSAC {
			t.Errorf("%s: IsSAC is %v, with the error %v", id, cell.IsSAC(), err)
		}
		var logged setup.Cell
		if text, _ := cell.MarshalJSON(); logged.UnmarshalJSON(text) != nil || logged != cell {
			t.Errorf("%s: %s is read as %+v", id, text, logged)
		}
	}
}
