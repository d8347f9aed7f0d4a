package memory

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestOnlyPagesThatEqualTheFileAreUnmapped(t *testing.T) {
	var smaps string
	for i, m := range []struct {
		access, file       string
		anonymous, swapped int
	}{
		{"r-xp", "/bin/my program", 0, 0},
		{"r--p", "/bin/my program", 4, 0},
		{"r--p", "/bin/my program", 0, 4},
		{"rw-p", "/bin/my program", 0, 0},
		{"r--p", "/usr/bin/my program", 0, 0},
		{"r--p", "", 0, 0},
	} {
		smaps += fmt.Sprintf("%x000-%x000 %s 0 fe:00 7    %s\nAnonymous: %d kB\nSwap: %d kB\nVmFlags: rd\n", i+1, i+2, m.access, m.file, m.anonymous, m.swapped)
	}
	if got := unchangedMappings(smaps, "/bin/my program"); !slices.Equal(got, []mapping{{0x1000, 0x2000}}) {
		t.Errorf("got %x", got)
	}
}

func TestTheProgramRunsOnAfterATrim(t *testing.T) {
	Trim()
	program, err := os.Readlink("/proc/self/exe")
	testkit.Check(t, err)
	smaps, err := os.ReadFile("/proc/self/smaps")
	testkit.Check(t, err)
	if len(unchangedMappings(string(smaps), program)) == 0 {
		t.Errorf("no mapping of %s is found in\n%s", program, smaps)
	}
}
