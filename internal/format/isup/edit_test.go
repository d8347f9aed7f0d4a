package isup_test

import (
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/isup"
)

func TestVariantOf(t *testing.T) {
	for parameters, want := range map[[2]string]isup.Variant{
		{"itu-t92+", ""}: isup.ITU92, {"ITU-T", ""}: isup.ITU92, {"", ""}: isup.ITU92, {"spirou", "itu-t92+"}: isup.ITU92, {"etsi356", ""}: isup.ITU92,
		{"nxv3", "etsi121"}: isup.ITU88, {"itu-t88", ""}: isup.ITU88,
		{"ansi92", ""}: isup.Foreign, {"itu", "ansi00"}: isup.Foreign, {"ttc93+", ""}: isup.Foreign, {"nxv3", ""}: isup.Foreign, {"", "gr317"}: isup.Foreign,
	} {
		if got := isup.VariantOf(parameters[0], parameters[1]); got != want {
			t.Errorf("version and base %q: got %d, want %d", parameters, got, want)
		}
	}
}
