package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// The limits of an archive. Real workbooks unpack to about ten times their size.
const (
	maxUnpacked  = 512 << 20
	maxExpansion = 200
	smallEnough  = 16 << 20 // for any expansion
	maxParts     = 10_000
)

// neededPart matches the parts of a workbook that the library needs to give a
// sheet's values. Pictures, charts and pivot caches are not among them.
var neededPart = regexp.MustCompile(`(^|/)(_rels/(workbook\d*\.xml)?\.rels|(workbook\d*|styles|sharedstrings)\.xml|(worksheets/.+|sheet\d*)\.xml)$`)

// archive is a workbook that is safe to give to the library.
type archive struct {
	// packed holds only the parts that were surveyed.
	packed []byte
	// layouts is by [partName].
	layouts map[string]layout
}

// partName gives a name as OPC compares it (ECMA-376 part 2).
func partName(name string) string { return strings.ToLower(strings.ReplaceAll(name, `\`, "/")) }

func openArchive(content string) (archive, error) {
	parts, err := neededParts(content)
	if err != nil {
		return archive{}, err
	}
	var packed bytes.Buffer
	packer, layouts := zip.NewWriter(&packed), map[string]layout{}
	var whole survey
	for _, part := range parts {
		if layouts[partName(part.Name)], err = whole.add(part); err != nil {
			return archive{}, fmt.Errorf("%.60q %w", part.Name, err)
		}
		if err := packer.Copy(part); err != nil {
			return archive{}, err
		}
	}
	err = packer.Close()
	return archive{packed.Bytes(), layouts}, err
}

// neededParts gives the shared texts first, since rows refer to them. It refuses
// a zip bomb by its declared sizes, to which archive/zip holds it.
func neededParts(content string) ([]*zip.File, error) {
	zipped, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, err
	}
	if len(zipped.File) > maxParts {
		return nil, fmt.Errorf("it has more than %d parts", maxParts)
	}
	limit := uint64(min(max(len(content)*maxExpansion, smallEnough), maxUnpacked))
	room, isWorkbook := limit, false
	var parts []*zip.File
	seen := map[string]bool{}
	for _, part := range zipped.File {
		name := partName(part.Name)
		switch {
		case !neededPart.MatchString(name):
			continue
		case seen[name]:
			return nil, fmt.Errorf("it has two parts named %.60q", name)
		case part.UncompressedSize64 > room:
			return nil, fmt.Errorf("it unpacks to more than %d MiB, the limit for a file of its size", limit>>20)
		case name == sharedTextsPart:
			parts = slices.Insert(parts, 0, part)
		default:
			parts = append(parts, part)
		}
		seen[name], room = true, room-part.UncompressedSize64
		isWorkbook = isWorkbook || strings.Contains(name, "workbook") && strings.HasSuffix(name, ".xml")
	}
	if !isWorkbook {
		return nil, errors.New("it is a zip archive of another kind, such as .ods or .xlsb")
	}
	return parts, nil
}
