// Package csvectors gives tests the samples of circuit-switched signalling and
// what each must decode to.
//
// The samples in testdata were crafted for this project, with test networks and
// fictional numbers. Those from real equipment may not be redistributed, and are
// used only if they lie beside the checkout.
package csvectors

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Vector is a message or a capture.
type Vector struct {
	Name, Kind string
	Hex, File  string
	// Data holds the message or the file.
	Data   []byte `json:"-"`
	Expect Expect
}

// Expect is what a message, or one call of a capture, must give.
type Expect struct {
	Error     bool
	Class     ecflags.Class
	Category  *ecflags.Category
	Anomalies []setup.Anomaly
	Called    string
	Cell      *Cell
	Frame     int
	Calls     []Expect

	Message, UUI string
	CIC          uint16
	EchoForward  *bool `json:"echo_device_included"`
	EchoBackward *bool `json:"backward_echo_device_included"`

	MessageType uint8 `json:"message_type"`
	HasIMSI     bool  `json:"has_imsi"`
	MEI         string
}

// Cell is a cell under the names that its technology uses.
type Cell struct {
	MCC, MNC          string
	LAC, TAC          *uint32
	CI, SAC, ECI, RNC *uint64
}

// Cell converts c, which may be nil.
func (c *Cell) Cell() setup.Cell {
	if c == nil {
		return setup.Cell{}
	}
	cell := setup.Cell{RAT: setup.GERAN, MCC: c.MCC, MNC: c.MNC}
	if c.ECI != nil {
		cell.RAT = setup.EUTRAN
	} else if c.CI == nil {
		cell.RAT = setup.UTRAN
	}
	if area := cmp.Or(c.LAC, c.TAC); area != nil {
		cell.Area, cell.HasArea = *area, true
	}
	if id := cmp.Or(c.CI, c.SAC, c.ECI); id != nil {
		cell.ID, cell.HasID = *id, true
	}
	return cell
}

// Own gives this project's vectors of a kind: dtap, isup, gtpv2 or pcap.
func Own(t testing.TB, kind string) []Vector {
	t.Helper()
	return load(t, filepath.Join(testkit.Root(), "internal", "testkit", "csvectors", "testdata"), kind, "")
}

// Run runs a subtest for each vector of a kind, the real ones too if they are at hand.
func Run(t *testing.T, kind string, check func(*testing.T, Vector)) {
	t.Helper()
	run := func(t *testing.T, vectors []Vector) {
		for _, v := range vectors {
			t.Run(v.Name, func(t *testing.T) { check(t, v) })
		}
	}
	run(t, Own(t, kind))
	if dir, found := testkit.ThirdPartySamples(t, "vectors/cs"); found {
		t.Run("real", func(t *testing.T) { run(t, load(t, dir, kind, "-real-")) })
	}
}

// Numbering gives the example plan's numbering, which has the vectors' schemes.
func Numbering(t testing.TB) routing.Numbering {
	t.Helper()
	files, err := routing.ReadFS(policies.Example())
	testkit.Check(t, err)
	plan, problems := routing.Load(files)
	testkit.Check(t, problems.Err())
	return plan.Numbering()
}

func load(t testing.TB, dir, kind, inName string) []Vector {
	t.Helper()
	manifest, err := os.ReadFile(filepath.Join(dir, "manifest.json"))
	testkit.Check(t, err)
	var all, chosen []Vector
	testkit.Check(t, json.Unmarshal(manifest, &all))
	for _, v := range all {
		if v.Kind != kind || !strings.Contains(v.Name, inName) {
			continue
		}
		if v.File == "" {
			v.Data, err = hex.DecodeString(v.Hex)
		} else {
			v.File = filepath.Join(dir, v.File)
			v.Data, err = os.ReadFile(v.File)
		}
		testkit.Check(t, err)
		chosen = append(chosen, v)
	}
	if len(chosen) == 0 {
		t.Fatalf("no %s vectors in %s", kind, dir)
	}
	return chosen
}
