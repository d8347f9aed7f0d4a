package cellmap

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
)

func load(t *testing.T) *routing.Plan {
	plan, problems := routing.Load(plantest.Small(t, plantest.Files{
		"cells.csv": plantest.Cells + "geran,001,01,100,3,north,52,13\nnr,001,01,100,4,north,52,13\ngeran,001,01,100,5,south,,\n",
	}))
	testkit.Check(t, problems.Err())
	return plan
}

func TestSectorsBecomeOneSiteForEachTechnology(t *testing.T) {
	m := MapOf(load(t))
	type record struct {
		Lon, Lat float32
		Group    uint32
	}
	got := make([]record, len(m.Sites)/binary.Size(record{}))
	testkit.Check(t, binary.Read(bytes.NewReader(m.Sites), binary.LittleEndian, got))
	want := []record{{11, 48, 2 << 8}, {13, 52, 1 << 8}, {13, 52, 1<<8 | 1}}
	if !slices.Equal(got, want) || m.Unplaced != 1 || m.Regions[1].Name != "north" || m.RATs[1] != "nr" {
		t.Errorf("the sites are %v of %+v", got, m)
	}
}

func TestFind(t *testing.T) {
	plan := load(t)
	near, err := ParsePosition("51.5, 12.9")
	testkit.Check(t, err)
	for query, total := range map[Query]int{{}: 5, {Text: "NORTH geran"}: 2, {Text: "100-5"}: 1, {Text: "west"}: 0, {Near: near}: 3} {
		query.Limit = 2
		if found := Find(plan, query); found.Total != total || len(found.Cells) != min(total, 2) {
			t.Errorf("%+v finds %+v, want %d", query, found, total)
		}
	}
	for _, text := range []string{"52", "91,0", "NaN,0", "north,south"} {
		if _, err := ParsePosition(text); err == nil {
			t.Errorf("%q is taken for a position", text)
		}
	}
}
