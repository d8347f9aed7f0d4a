package manual

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// command is what the program's --help says of one command.
type command struct {
	path, summary, help string
	children            []*command
}

var (
	helpSection = regexp.MustCompile(`(?m)^(\S.*):\n((?:  .*\n)+)`)
	helpEntry   = regexp.MustCompile(`(?m)^  ([a-z][\w-]*) +(.*)`)
	helpHint    = regexp.MustCompile(`\nUse ".*" for more information.*\n`)
)

func readCommand(t *testing.T, path, summary string) *command {
	help := output(t, exec.Command(testkit.Binary(t), append(strings.Fields(path)[1:], "--help")...))
	c := &command{path: path, summary: summary, help: helpHint.ReplaceAllString(help, "")}
	_, sections, _ := strings.Cut(help, "Usage:\n")
	for _, section := range helpSection.FindAllStringSubmatch(sections, -1) {
		if slices.Contains([]string{"Examples", "Aliases", "Flags", "Global Flags"}, section[1]) || path == "ecallctl completion" {
			continue
		}
		for _, entry := range helpEntry.FindAllStringSubmatch(section[2], -1) {
			if entry[1] != "help" {
				c.children = append(c.children, readCommand(t, path+" "+entry[1], entry[2]))
			}
		}
	}
	return c
}

var program struct {
	sync.Once
	root *command
}

func rootCommand(t *testing.T) *command {
	program.Do(func() { program.root = readCommand(t, "ecallctl", "") })
	if program.root == nil {
		t.Fatal("the program's help could not be read")
	}
	return program.root
}

func (c *command) descendants() (all []*command) {
	for _, child := range c.children {
		all = append(append(all, child), child.descendants()...)
	}
	return all
}

// check tells whether the words after the command's name call something that exists.
func (c *command) check(words []string) error {
	if len(words) > 0 && len(c.children) > 0 && !strings.HasPrefix(words[0], "-") {
		at := slices.IndexFunc(c.children, func(child *command) bool { return child.path == c.path+" "+words[0] })
		if at < 0 {
			return fmt.Errorf("%q has no command %q", c.path, words[0])
		}
		return c.children[at].check(words[1:])
	}
	for _, word := range words {
		name, _, _ := strings.Cut(word, "=")
		if flagName.MatchString(name) && !regexp.MustCompile(`(?m)^ +(-\w, )?`+name+`\b[^-]`).MatchString(c.help) {
			return fmt.Errorf("%q has no flag %s", c.path, name)
		}
	}
	return nil
}

var (
	flagName = regexp.MustCompile(`^--?[a-z][a-z0-9-]*$`)
	quoted   = regexp.MustCompile(`"[^"]*"|'[^']*'`)
	// commandLine finds the program where a shell would start it.
	commandLine = regexp.MustCompile(`(?m)(?:^ *|\$ |\$\(|[|&;] |sudo |go run \./cmd/)ecallctl ([^|&;#<>)\n]*)`)
)

func checkCommandLines(root *command, text string) (faults []error) {
	text = quoted.ReplaceAllString(strings.ReplaceAll(text, "\\\n", ""), "TEXT")
	for _, match := range commandLine.FindAllStringSubmatch(text, -1) {
		if err := root.check(strings.Fields(match[1])); err != nil {
			faults = append(faults, err)
		}
	}
	return faults
}

func TestTheExamplesInTheHelpCallWhatExists(t *testing.T) {
	root := rootCommand(t)
	for _, c := range append(root.descendants(), root) {
		for _, section := range helpSection.FindAllStringSubmatch(c.help, -1) {
			if section[1] != "Examples" {
				continue
			}
			for _, fault := range checkCommandLines(root, section[2]) {
				t.Errorf("%s --help: %v", c.path, fault)
			}
		}
	}
}

func commandReference(t *testing.T) string {
	var contents, sections strings.Builder
	contents.WriteString("| Command | Does |\n|---|---|\n")
	for _, c := range rootCommand(t).descendants() {
		if len(c.children) == 0 {
			contents.WriteString(row(fmt.Sprintf("[`%s`](#%s)", strings.TrimPrefix(c.path, "ecallctl "), anchor(c.path)), c.summary))
			fmt.Fprintf(&sections, "\n## %s\n\n```text\n%s```\n", c.path, ownHelpFlag.ReplaceAllString(c.help, ""))
		}
	}
	return contents.String() + sections.String()
}

var ownHelpFlag = regexp.MustCompile(`(?m)\n^Flags:\n  -h, --help .*\n\z|^  -h, --help .*\n`)
