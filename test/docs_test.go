package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

// manualPages maps each page's path from the root to its text.
func manualPages(t *testing.T) map[string]string {
	pages := map[string]string{"README.md": projectFile(t, "README.md")}
	paths, err := filepath.Glob("../docs/*.md")
	testkit.Check(t, err)
	for _, path := range paths {
		name := strings.TrimPrefix(path, "../")
		pages[name] = projectFile(t, name)
	}
	return pages
}

var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")

func blocks(page, language string) (found []string) {
	for _, match := range fenced.FindAllStringSubmatch(page, -1) {
		if match[1] == language {
			found = append(found, match[2])
		}
	}
	return found
}

// inShell runs a line of the manual in a folder, with ecallctl on the PATH.
func inShell(t *testing.T, dir, line string) string {
	cmd := exec.Command("sh", "-c", line)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+filepath.Dir(testkit.Binary(t))+":"+os.Getenv("PATH"))
	return output(t, cmd)
}

// shown makes a pattern of output as a page shows it, where "..." is anything.
func shown(text string) *regexp.Regexp {
	var pattern strings.Builder
	for line := range strings.Lines(text) {
		if strings.TrimSpace(line) == "..." {
			pattern.WriteString(`(?:.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(strings.TrimRight(line, " \n")), `\.\.\.`, ".*") + ` *\n`)
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`)
}

func TestDocumentedCommandsPrintWhatIsShown(t *testing.T) {
	t.Parallel()
	for name, page := range manualPages(t) {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			for _, step := range strings.Split("\n"+strings.Join(blocks(page, "console"), ""), "\n$ ")[1:] {
				line, want, _ := strings.Cut(step, "\n")
				if got := inShell(t, dir, line); !shown(want).MatchString(got) {
					t.Errorf("$ %s\nprints:\n%s\nbut the page shows:\n%s", line, got, want)
				}
			}
		})
	}
}

// Commands in "sh" blocks need a network or a running node, so they are only
// asked for help, which fails for a flag that they do not have.
func TestDocumentedFlagsExist(t *testing.T) {
	t.Parallel()
	command := regexp.MustCompile(`(?m)(?:^|\| |sudo )(ecallctl [^|&#<>\n]*)`)
	for _, page := range manualPages(t) {
		for _, match := range command.FindAllStringSubmatch(strings.ReplaceAll(strings.Join(blocks(page, "sh"), ""), "\\\n", ""), -1) {
			inShell(t, t.TempDir(), match[1]+" --help")
		}
	}
}

// configKeys lists the keys of a section, and with deep those below it too.
func configKeys(section reflect.Type, deep bool) (keys []string) {
	for section.Kind() == reflect.Slice || section.Kind() == reflect.Map {
		section = section.Elem()
	}
	if section.Kind() != reflect.Struct {
		return nil
	}
	for field := range section.Fields() {
		tag, tagged := field.Tag.Lookup("yaml")
		if key, _, _ := strings.Cut(tag, ","); key != "" && key != "-" {
			keys = append(keys, key)
		}
		if tagged && deep {
			keys = append(keys, configKeys(field.Type, deep)...)
		}
	}
	return keys
}

// A "yaml" block is the service's configuration or a file of a plan.
func TestDocumentedYAMLIsAccepted(t *testing.T) {
	t.Parallel()
	sections := configKeys(reflect.TypeFor[config.Config](), false)
	firstKey, planFile := regexp.MustCompile(`(?m)^\w+`), regexp.MustCompile(`\A# (\w+\.yaml)`)
	for name, page := range manualPages(t) {
		for _, block := range blocks(page, "yaml") {
			dir, file := t.TempDir(), "ecallctl.yaml"
			if named := planFile.FindStringSubmatch(block); named != nil {
				file = "plan/" + named[1]
			} else if !slices.Contains(sections, firstKey.FindString(block)) {
				t.Errorf("%s: start this with a comment that names its file:\n%s", name, block)
			}
			inShell(t, dir, "ecallctl init plan && touch ecallctl.yaml")
			testkit.WriteFile(t, filepath.Join(dir, file), block)
			inShell(t, dir, "ecallctl serve --check --config ecallctl.yaml --plan plan")
		}
	}
}

func TestEveryConfigurationKeyIsDocumented(t *testing.T) {
	var all strings.Builder
	for _, page := range manualPages(t) {
		all.WriteString(page)
	}
	for _, key := range configKeys(reflect.TypeFor[config.Config](), true) {
		if !regexp.MustCompile("[`.]" + key + "[`.]|(?m)^ *(- )?" + key + ":").MatchString(all.String()) {
			t.Errorf("no page has the key %s", key)
		}
	}
}

func TestLinksLeadSomewhereAndTheREADMEListsEveryPage(t *testing.T) {
	pages := manualPages(t)
	link, heading, punctuation := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`), regexp.MustCompile(`(?m)^#+ (.*)`), regexp.MustCompile(`[^\w -]`)
	for name, page := range pages {
		if name != "README.md" && !strings.Contains(pages["README.md"], "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1) {
			target := name
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(name), match[1])
			}
			_, err := os.Stat(filepath.Join(testkit.Root(), target))
			anchored := slices.ContainsFunc(heading.FindAllStringSubmatch(pages[target], -1), func(h []string) bool {
				return strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-") == match[2]
			})
			if err != nil || match[2] != "" && !anchored {
				t.Errorf("%s: %s leads nowhere", name, match[0])
			}
		}
	}
}
