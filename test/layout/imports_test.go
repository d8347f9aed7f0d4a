package layout_test

import (
	"slices"
	"strings"
	"testing"
)

// ranks runs from the bottom up. An entry that ends in a slash stands for a
// folder and everything in it. A package may import only from its own entry and
// from lower ranks.
var ranks = [][]string{
	{"ecflags", "msd", "modem", "policies"},
	{"setup", "echometer"},
	{"internal/base/"},
	{"internal/format/"},
	{"ecctl"},
	{"internal/sip/"},
	{"setup/dtap", "setup/gtp", "setup/isup"},
	{"setup/invite"},
	{"internal/bsc"},
	{"routing", "policy", "probe"},
	{"internal/engine/"},
	{"internal/plan/"},
	{"internal/cluster/"},
	{"internal/frontend/"},
	{"internal/node/"},
	{"internal/lab/"},
	{"cmd/ecallctl"},
	{"internal/testkit/"},
	{"bench/", "examples/", "test/"},
}

// placeOf gives a package's rank and its entry there, or -1 if it has none.
func placeOf(name string) (rank int, entry string) {
	for rank, entries := range ranks {
		for _, entry := range entries {
			if name == entry || strings.HasSuffix(entry, "/") && strings.HasPrefix(name+"/", entry) {
				return rank, entry
			}
		}
	}
	return -1, ""
}

func TestImportsPointOneWay(t *testing.T) {
	packages := readTree(t)
	used := map[string]bool{}
	for name, pkg := range packages {
		rank, entry := placeOf(name)
		if rank < 0 {
			t.Errorf("%s has no rank", name)
			continue
		}
		used[entry] = true
		for _, needed := range pkg.imports() {
			neededRank, neededEntry := placeOf(needed)
			if _, ours := packages[needed]; ours && neededEntry != entry && neededRank >= rank {
				t.Errorf("%s imports %s, which is not below it", name, needed)
			}
		}
	}
	for _, entry := range slices.Concat(ranks...) {
		if !used[entry] && entry != "examples/" {
			t.Errorf("there is no package %s", entry)
		}
	}
}

func TestFormatsOpenNoSocket(t *testing.T) {
	packages := readTree(t)
	firstWithSockets, _ := placeOf("internal/bsc")
	for format := range packages {
		rank, entry := placeOf(format)
		if rank >= firstWithSockets || entry == "internal/base/" || strings.HasPrefix(format, "internal/sip/") {
			continue
		}
		for _, name := range append(packages.reach(format), format) {
			if slices.Contains(packages[name].imports(), "net") {
				t.Errorf("%s must only work on bytes, but %s imports net", format, name)
			}
		}
	}
}

func TestTheProgramHoldsNoTestCode(t *testing.T) {
	for _, name := range readTree(t).reach("cmd/ecallctl") {
		if strings.HasSuffix(name, "test") || strings.Contains(name, "testkit") {
			t.Errorf("the program needs %s", name)
		}
	}
}

// sipgo judges our messages in tests. The program has one SIP stack, its own.
func TestOnlyTestsImportSipgo(t *testing.T) {
	for name, pkg := range readTree(t) {
		if slices.ContainsFunc(pkg.imports(), func(path string) bool { return strings.Contains(path, "/sipgo") }) {
			t.Errorf("%s imports sipgo", name)
		}
	}
}
