package manual

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/probe"
)

var (
	codeSpan   = regexp.MustCompile("`([^`]+)`")
	dottedName = regexp.MustCompile(`^[a-z0-9_]+(\[\])?(\.\w+(\[\])?)+$`)
	fileName   = regexp.MustCompile(`\.(csv|db|go|json|jsonl|md|pcap|rego|sh|wav|xlsx|yaml|yml)$`)
	metricName = regexp.MustCompile(`\becallctl_[a-z][a-z0-9_]*`)
)

// vocabulary is what the program knows by name.
type vocabulary struct {
	root     *command
	settings []setting
	metrics  string
}

func readVocabulary(t *testing.T) vocabulary {
	return vocabulary{rootCommand(t), settings(t), projectFile(t, "docs/reference/metrics.md")}
}

// check finds the commands, flags, keys and metrics that a page names and the program lacks.
func (v vocabulary) check(page string) (faults []error) {
	for _, b := range blocks(page) {
		if b.language == "sh" {
			faults = append(faults, checkCommandLines(v.root, b.text)...)
		}
	}
	for _, span := range codeSpan.FindAllStringSubmatch(prose(page), -1) {
		text := strings.Join(strings.Fields(span[1]), " ")
		first, _, _ := strings.Cut(text, " ")
		if slices.ContainsFunc(v.root.children, func(c *command) bool { return c.path == "ecallctl "+first }) {
			text = "ecallctl " + text
		}
		faults = append(faults, checkCommandLines(v.root, text)...)
		if v.isUnknownKey(span[1]) {
			faults = append(faults, fmt.Errorf("the configuration has no key %s", span[1]))
		}
	}
	for _, name := range metricName.FindAllString(page, -1) {
		if !strings.Contains(v.metrics, "| `"+histogramPart.ReplaceAllString(name, "")) {
			faults = append(faults, fmt.Errorf("there is no metric %s", name))
		}
	}
	return faults
}

var histogramPart = regexp.MustCompile(`_(bucket|sum|count)$`)

// isUnknownKey reports whether text starts in a section of the configuration and names nothing there.
func (v vocabulary) isUnknownKey(text string) bool {
	if !dottedName.MatchString(text) || fileName.MatchString(text) {
		return false
	}
	inSection := func(s setting) bool { return s.kind == sectionKind && s.key == sectionOf(text) }
	bare := strings.NewReplacer("[]", "", ".NAME", "").Replace
	isKey := func(s setting) bool { return bare(s.key) == bare(text) }
	return slices.ContainsFunc(v.settings, inSection) && !slices.ContainsFunc(v.settings, isKey)
}

func TestPagesNameOnlyWhatExists(t *testing.T) {
	known := readVocabulary(t)
	for name, page := range pages(t) {
		for _, fault := range known.check(page) {
			t.Errorf("%s: %v", name, fault)
		}
	}
}

func TestWrongNamesAreFound(t *testing.T) {
	known := readVocabulary(t)
	for page, want := range map[string]string{
		"```sh by-hand\nsudo ecallctl nonsense\n```":           `no command "nonsense"`,
		"```sh by-hand\necallctl plan nonsense --json\n```":    `no command "nonsense"`,
		"```sh by-hand\necallctl serve \\\n  --chec\n```":      "no flag --chec",
		"Run `plan check --via 1`.":                            "no flag --via",
		"Set `redirect.next_hop`.":                             "no key redirect.next_hop",
		"Watch `ecallctl_nonsense_total`.":                     "no metric",
		"Set `proxy.next_hop`, and run `plan check --strict`.": "[]",
	} {
		if got := fmt.Sprint(known.check(page)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", page, got, want)
		}
	}
}

func TestTheRunbookCoversEveryAlertAndReason(t *testing.T) {
	runbook := projectFile(t, "docs/operate/runbook.md")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(projectFile(t, "packaging/monitoring/alerts.yaml"), -1) {
		if !strings.Contains(runbook, "\n### "+alert[1]+"\n") {
			t.Errorf("no entry for the alert %s", alert[1])
		}
	}
	advice := projectFile(t, "docs/reference/reasons.md")
	for _, reason := range probe.Reasons()[1:] {
		if strings.Count(advice, fmt.Sprintf("\n| `%s` |", reason)) < 2 {
			t.Errorf("docs/reference/reasons.md does not say what to do about %s", reason)
		}
	}
}
