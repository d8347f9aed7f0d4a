// Package manual holds the README and docs/ to the program: it runs their
// examples, follows their links, and generates the reference from the code.
// docs/develop/manual.md says how to write a page.
package manual

import (
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func projectFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(testkit.Root(), name))
	testkit.Check(t, err)
	return string(content)
}

// pages maps the path of each page, from the project's root, to its text.
func pages(t *testing.T) map[string]string {
	found := map[string]string{"README.md": projectFile(t, "README.md")}
	testkit.Check(t, fs.WalkDir(os.DirFS(testkit.Root()), "docs", func(name string, _ fs.DirEntry, err error) error {
		if path.Ext(name) == ".md" {
			found[name] = projectFile(t, name)
		}
		return err
	}))
	return found
}

// block is fenced text. Its label follows the language, as in "yaml plan.yaml".
type block struct{ language, label, text string }

var fenced = regexp.MustCompile("(?ms)^( *)```(\\w*) ?([^\n]*)\n(.*?)^ *```$")

func blocks(page string) (found []block) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		indent := regexp.MustCompile("(?m)^" + match[1])
		found = append(found, block{match[2], match[3], indent.ReplaceAllString(match[4], "")})
	}
	return found
}

func prose(page string) string { return fenced.ReplaceAllString(page, "") }

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

// anchor gives the fragment by which GitHub finds a heading.
func anchor(title string) string {
	return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(title), ""), " ", "-")
}

// checkLinks follows every link of the manual in a copy of it under root.
func checkLinks(t *testing.T, root string) {
	all := pages(t)
	for name, page := range all {
		for _, match := range link.FindAllStringSubmatch(prose(page), -1) {
			target := name
			if match[1] != "" {
				target = path.Join(path.Dir(name), match[1])
			}
			_, err := os.Stat(filepath.Join(root, target))
			anchored := slices.ContainsFunc(heading.FindAllStringSubmatch(prose(all[target]), -1), func(h []string) bool { return anchor(h[1]) == match[2] })
			if err != nil || match[2] != "" && !anchored {
				t.Errorf("%s: %s leads nowhere in %s", name, match[0], root)
			}
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) { checkLinks(t, testkit.Root()) }

func TestNoPageHoldsAMergeConflict(t *testing.T) {
	marker := regexp.MustCompile(`(?m)^(<{7}|>{7}) `)
	for name, page := range pages(t) {
		if marker.MatchString(page) {
			t.Errorf("%s holds the marks of a merge", name)
		}
	}
}

// formerPages were named by the first release's alerts, unit, configuration and
// API description. Each now points to its subject's new place.
var formerPages = strings.Fields("configuration console decide decision-log gateways install msd plan plan-check probes runbook")

func isFormer(name string) bool {
	return slices.Contains(formerPages, strings.TrimSuffix(strings.TrimPrefix(name, "docs/"), ".md"))
}

func TestFormerPagesPointToTheirNewPlace(t *testing.T) {
	for _, name := range formerPages {
		if !link.MatchString(projectFile(t, "docs/"+name+".md")) {
			t.Errorf("docs/%s.md has no link", name)
		}
	}
}

func TestTheContentsListEveryPage(t *testing.T) {
	all := pages(t)
	for name := range all {
		listed := strings.Contains(all["docs/README.md"], "("+strings.TrimPrefix(name, "docs/")+")")
		if !listed && path.Base(name) != "README.md" && !isFormer(name) {
			t.Errorf("docs/README.md does not list %s", name)
		}
	}
}

func TestSourcesNameCurrentPages(t *testing.T) {
	all, named := pages(t), regexp.MustCompile(`docs/[\w/-]+\.md`)
	texts := []string{".go", ".js", ".html", ".yaml", ".json", ".sh", ".service", ".conf", ".cfg", ""}
	testkit.Check(t, fs.WalkDir(os.DirFS(testkit.Root()), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "dist", "testdata"}, entry.Name()):
			return fs.SkipDir
		case !entry.Type().IsRegular() || name == "ecallctl" || !slices.Contains(texts, path.Ext(name)):
			return nil
		}
		for _, page := range named.FindAllString(projectFile(t, name), -1) {
			if all[page] == "" || isFormer(page) {
				t.Errorf("%s names %s, which is no page of the manual", name, page)
			}
		}
		return nil
	}))
}

// The guides are to be read, and the reference is to be looked up. Detail that
// does not fit belongs there.
func TestTheGuidesStayShort(t *testing.T) {
	const budget = 23_000
	all, total := pages(t), 0
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if !strings.HasPrefix(name, "docs/reference/") {
			words := len(strings.Fields(all[name]))
			total += words
			t.Logf("%5d %s", words, name)
		}
	}
	t.Logf("%5d in all", total)
	if total > budget {
		t.Errorf("the pages outside the reference have %d words, and may have %d", total, budget)
	}
}
