package layout_test

import (
	"slices"
	"strings"
	"testing"
)

// layers runs from the bottom up. A package may need, directly or not, only
// those in a layer below its own. Internal packages that are not named here are
// bound by the ones that import them.
var layers = [][]string{
	{"ecflags", "msd", "modem", "ecctl", "policies"},
	{"setup"},
	{"setup/dtap", "setup/gtp", "setup/isup"},
	{"setup/invite"},
	{"routing", "policy", "probe"},
	{"internal/engine"},
	{"internal/proxy", "internal/redirect", "internal/tap", "internal/mncc", "internal/gateway"},
	{"internal/api"},
	{"internal/config"},
	{"internal/service"},
	{"cmd/ecallctl"},
}

// layerOf gives -1 for a package that is in no layer.
func layerOf(name string) int {
	return slices.IndexFunc(layers, func(layer []string) bool { return slices.Contains(layer, name) })
}

func TestImportsPointOneWay(t *testing.T) {
	packages := readTree(t)
	for _, name := range packages.public() {
		if layerOf(name) < 0 {
			t.Errorf("the public package %s is in no layer", name)
		}
	}
	for _, name := range slices.Concat(layers...) {
		if len(packages[name].files) == 0 {
			t.Errorf("there is no package %s", name)
		}
		for _, needed := range packages.reach(name) {
			if layerOf(needed) >= layerOf(name) {
				t.Errorf("%s needs %s, which is not below it", name, needed)
			}
		}
	}
	if needed := packages.reach("ecflags"); len(needed) > 0 {
		t.Errorf("ecflags must stand alone, but needs %v", needed)
	}
}

func TestFormatsOpenNoSocket(t *testing.T) {
	packages := readTree(t)
	for _, format := range slices.Concat(layers[:layerOf("routing")]...) {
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
