package words

import (
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Closest gives the known word that is a few slips away from word, if any is.
func Closest(word string, known []string) (string, bool) {
	word = strings.ToLower(word)
	best, bestDistance := "", min(len(word)/3+1, 3)+1
	for _, candidate := range known {
		if gap := len(candidate) - len(word); gap >= bestDistance || -gap >= bestDistance {
			continue
		}
		if distance := levenshtein.ComputeDistance(word, strings.ToLower(candidate)); distance < bestDistance {
			best, bestDistance = candidate, distance
		}
	}
	return best, best != ""
}

// Cure tells what to write instead of word: the closest known word, or else
// all of them.
func Cure(word string, known []string) string {
	if closest, ok := Closest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", closest)
	}
	return "use one of " + strings.Join(known, ", ")
}
