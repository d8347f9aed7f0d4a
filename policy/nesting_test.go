package policy

import (
	"strings"
	"testing"
)

func TestOnlyBracketsOfCodeAreNested(t *testing.T) {
	open := strings.Repeat("[", maxNesting+1)
	for source, want := range map[string]int{
		"a\n" + open:                       2,
		open[1:]:                           0,
		"# " + open:                        0,
		`"\"` + open + `"`:                 0,
		"`\n" + open + "`":                 0,
		strings.Repeat("[]", maxNesting*2): 0,
	} {
		if got := tooDeepAt(source); got != want {
			t.Errorf("%.20q gives line %d, want %d", source, got, want)
		}
	}
}
