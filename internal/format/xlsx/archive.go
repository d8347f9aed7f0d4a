package xlsx

import (
	"archive/zip"
	"fmt"
	"path"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

const maxParts = 10_000

// archive is the zip file of a workbook (ECMA-376 part 2).
type archive struct {
	parts map[string][]*zip.File // by [partName]
	// limit is the most that the parts that are read may unpack to, and room what is left of it.
	limit, room uint64
}

// partName gives a name in the form in which names are compared.
func partName(name string) string { return strings.ToLower(strings.ReplaceAll(name, `\`, "/")) }

func openArchive(content string) (*archive, error) {
	zipped, err := zip.NewReader(strings.NewReader(content), int64(len(content)))
	if err != nil {
		return nil, err
	}
	if len(zipped.File) > maxParts {
		return nil, fmt.Errorf("it has more than %d parts", maxParts)
	}
	limit := uint64(textfile.UnpackLimit(len(content)))
	a := &archive{parts: map[string][]*zip.File{}, limit: limit, room: limit}
	for _, part := range zipped.File {
		a.parts[partName(part.Name)] = append(a.parts[partName(part.Name)], part)
	}
	return a, nil
}

// take gives a part once, and nil after that or if there is none. It refuses a
// zip bomb by the declared sizes, to which archive/zip holds it.
func (a *archive) take(name string) (*zip.File, error) {
	found := a.parts[name]
	delete(a.parts, name)
	switch {
	case len(found) == 0:
		return nil, nil
	case len(found) > 1:
		return nil, fmt.Errorf("it has two parts named %.60q", name)
	case found[0].UncompressedSize64 > a.room:
		return nil, fmt.Errorf("it unpacks to more than %d MiB, the limit for a file of its size", a.limit>>20)
	}
	a.room -= found[0].UncompressedSize64
	return found[0], nil
}

// scan calls visit for each start tag of a part, if the archive has that part.
func (a *archive) scan(name string, visit func(*scanner) error) error {
	part, err := a.take(name)
	if part == nil {
		return err
	}
	if err := scanPart(part, visit); err != nil {
		return fmt.Errorf("%.60q %w", part.Name, err)
	}
	return nil
}

// link leads from one part to another.
type link struct{ id, kind, target string }

const maxLinks = 100_000

// links reads the relationships of a part, or those of the whole archive for "".
func (a *archive) links(from string) ([]link, error) {
	folder, file := path.Split(from)
	var links []link
	err := a.scan(folder+"_rels/"+file+".rels", func(s *scanner) error {
		if !s.is("Relationship") {
			return nil
		}
		if len(links) == maxLinks {
			return fmt.Errorf("has more than %d links", maxLinks)
		}
		target, isAbsolute := strings.CutPrefix(partName(s.attributeText("Target")), "/")
		if !isAbsolute {
			target = path.Join(folder, target)
		}
		links = append(links, link{s.attributeText("Id"), path.Base(s.attributeText("Type")), target})
		return nil
	})
	return links, err
}

// targetOf gives the first part of a kind, or else the name that it usually has.
func targetOf(links []link, kind, usual string) string {
	for _, l := range links {
		if l.kind == kind {
			return l.target
		}
	}
	return usual
}
