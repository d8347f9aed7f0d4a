// Package edit gives a plan in a form that an editor can show, and takes an
// edited PSAP table back.
package edit

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/routing"
)

// Files is one revision of a plan.
type Files struct {
	Revision string `json:"revision"`
	Files    []File `json:"files"`
	PSAPs    Table  `json:"psaps"`
}

// File is one of a plan's files.
type File struct {
	Name   string `json:"name"`
	Size   int    `json:"size"`
	SHA256 string `json:"sha256"`
	// Text is UTF-8 with LF line ends. It is nil for a file that is not edited as text.
	Text *string `json:"text,omitempty"`
	// Shipped marks a policy file that the program adds to the plan's own.
	Shipped bool `json:"shipped,omitempty"`
}

// maxText is the most that is sent for editing in a page.
const maxText = 1 << 20

// Of lists the files of a snapshot, given the plan that was loaded from it.
func Of(snapshot routing.Snapshot, loaded *engine.Compiled) (Files, error) {
	policy, err := loaded.PolicyFiles()
	if err != nil {
		return Files{}, err
	}
	files := Files{Revision: loaded.Plan().Revision(), PSAPs: tableOf(snapshot, loaded.Plan())}
	names := slices.AppendSeq(snapshot.Names(), maps.Keys(policy))
	slices.Sort(names)
	overrides := snapshot.Overrides()
	for _, name := range slices.Compact(names) {
		content, own := snapshot.File(name)
		text, isText := policy[name]
		if !own {
			content = text
		}
		if extension := strings.ToLower(path.Ext(name)); isEditedAsText(name, extension, overrides) && len(content) <= maxText {
			decoded, err := textfile.Decode(content, textfile.Hints{})
			// Saving a table whose code page was guessed could change its names.
			text, isText = textfile.WithLF(decoded.Content), err == nil && (decoded.Guess == nil || extension != ".csv")
		}
		file := File{Name: name, Size: len(content), SHA256: fmt.Sprintf("%x", sha256.Sum256([]byte(content))), Shipped: !own}
		if isText && len(text) <= maxText {
			file.Text = &text
		}
		files.Files = append(files.Files, file)
	}
	return files, nil
}

// isEditedAsText holds for the settings and for the small tables that planners write by hand.
func isEditedAsText(name, extension, overrides string) bool {
	lower := strings.ToLower(name)
	isSmallTable := name == overrides || lower == "regions.csv" || strings.HasPrefix(lower, "tables/")
	return extension == ".yaml" || extension == ".yml" || extension == ".csv" && isSmallTable
}
