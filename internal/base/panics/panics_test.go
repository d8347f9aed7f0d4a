package panics

import (
	"fmt"
	"strings"
	"testing"
)

func TestCatchNamesCauseAndPlace(t *testing.T) {
	var none []int
	got := fmt.Sprint(Catch(func() { none[0]++ }))
	if !strings.Contains(got, "index out of range") || !strings.Contains(got, "(at panics/panics_test.go:") {
		t.Errorf("got %s", got)
	}
	if err := Catch(func() {}); err != nil {
		t.Errorf("no panic gave %v", err)
	}
}
