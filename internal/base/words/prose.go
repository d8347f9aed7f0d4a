// Package words phrases the counts, lists and classes in reports for people,
// and finds the word that a user probably meant.
package words

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
)

// Count writes "1 error" or "2 errors".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// List writes "a, b and c", or "a, b and 5 more" if there are more than most.
func List(items []string, conjunction string, most int) string {
	if len(items) > most {
		items = append(slices.Clone(items[:most-1]), strconv.Itoa(len(items)-most+1)+" more")
	}
	last := len(items) - 1
	if last < 1 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}

var callNames = map[ecflags.Class]string{
	ecflags.Automatic:    "automatic eCalls",
	ecflags.Manual:       "manual eCalls",
	ecflags.Ambiguous:    "ambiguous eCalls",
	ecflags.Test:         "test calls",
	ecflags.Emergency:    "emergency calls",
	ecflags.NonEmergency: "non-emergency calls",
}

// Calls names the calls of a class, in the plural.
func Calls(class ecflags.Class) string { return cmp.Or(callNames[class], "calls") }

// Region names a region. The empty one stands for the callers who cannot be placed.
func Region(name string) string { return cmp.Or(name, "unknown places") }
