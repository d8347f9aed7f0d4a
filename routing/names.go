package routing

import (
	"fmt"
	"math"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// maxName is the length in bytes of a region's name or a PSAP's id.
const maxName = 200

// fold gives the form in which names are compared. It ignores letter case, the
// way an accent is encoded, and whether spaces, dashes or underscores part words.
func fold(name string) string {
	words := strings.FieldsFunc(cases.Fold().String(norm.NFKC.String(name)), func(r rune) bool {
		return r == '_' || unicode.In(r, unicode.White_Space, unicode.Pd, unicode.Cf)
	})
	return norm.NFC.String(strings.ReplaceAll(strings.Join(words, "-"), "’", "'"))
}

func isNearMiss(word, known string) bool {
	return len(word) > 2 && levenshtein.ComputeDistance(word, known) <= 1+len(known)/5
}

// regionID is an index into a regionTable.
type regionID uint16

const noRegion regionID = 0

// regionTable gives each region one id, however the files spell it.
type regionTable struct {
	list      []Region
	byFolded  map[string]regionID
	byWritten map[string]regionID // spares folding a name once for each cell
}

func newRegionTable() *regionTable {
	return &regionTable{list: []Region{noRegion: {}}, byFolded: map[string]regionID{}, byWritten: map[string]regionID{}}
}

// id finds a region, or adds it.
func (t *regionTable) id(written string) (regionID, *fault) {
	if id, ok := t.byWritten[written]; ok {
		return id, nil
	}
	name := regionName(written)
	if f := checkRegionName(name); f != nil {
		return noRegion, f
	}
	id, ok := t.byFolded[fold(name)]
	if !ok {
		if len(t.list) > math.MaxUint16 {
			return noRegion, &fault{fmt.Sprintf("the plan has more than %d regions", math.MaxUint16), "check that this is the column of regions"}
		}
		id = regionID(len(t.list))
		t.list, t.byFolded[fold(name)] = append(t.list, Region{Name: name}), id
	}
	t.byWritten[strings.Clone(written)] = id
	return id, nil
}

// regionName tidies a name. One that is a number loses the ".0" of a spreadsheet.
func regionName(written string) string {
	name := strings.Join(strings.Fields(norm.NFC.String(unwrap(written))), " ")
	if whole, ok := strings.CutSuffix(name, ".0"); ok && isDigits(whole) {
		name = whole
	}
	return strings.Clone(name)
}

func checkRegionName(name string) *fault {
	switch {
	case name == Everywhere:
		return &fault{`"*" is for PSAPs that serve everywhere`, "name a region, or leave it empty"}
	case len(name) > maxName, fold(name) == "", table.IsErrorValue(name), strings.ContainsFunc(name, unicode.IsControl):
		return &fault{quote(name) + " cannot name a region", fmt.Sprintf("use up to %d letters, digits and hyphens", maxName)}
	case strings.ContainsRune(name, unicode.ReplacementChar):
		return &fault{quote(name) + " lost a letter when the file was saved", "type the name again, and save as UTF-8"}
	}
	return nil
}
