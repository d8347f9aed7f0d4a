package console_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

const standardPolicy = "package ecall\n\nimport data.standard\n\ndecision := standard.decision\n"

func startPlannersNode(t *testing.T) testNode {
	return startNode(t, withTokens(), plantest.Small(t, plantest.Files{"policy/ecall.rego": standardPolicy}))
}

func openPlan(t *testing.T, n testNode, planner string) tab {
	b := openTab(t, n.url+"/#token="+planner)
	b.press("nav a", "Plan")
	return b
}

func (b tab) publish(comment string) {
	b.t.Helper()
	b.press("button", "Publish…")
	b.fill("dialog input", comment)
	b.press("dialog button", "Publish")
	b.seeNo("dialog", "")
}

func (b tab) seeSouthGoTo(psap string) {
	b.t.Helper()
	b.press("nav a", "Try a call")
	b.fill("[name=cell]", "geran:001-01-100-2")
	b.press("button", "Decide")
	b.see(".notice", "Routed to "+psap)
}

func TestAPlannerEditsFailsMendsPublishesAndRollsBack(t *testing.T) {
	b := openPlan(t, startPlannersNode(t), "north")
	const priority = `[aria-label="priority of south-modem"]`
	b.fill(priority, "second")
	b.press("button", "Check")
	b.see("tr[data-line='4'] + .remark.error", "second")
	b.seeNo("button", "Publish…")

	b.fill(priority, "2")
	b.press(".picker button", "ecall.rego")
	b.fill("textarea", strings.Replace(standardPolicy, "standard.decision", "nonsense(1)", 1))
	b.press("button", "Check")
	b.see(".line.error[data-line='5'] .lens", "nonsense")

	// Nothing is live yet, and the edits outlast the visit to another page.
	b.seeSouthGoTo("south-modem")
	b.press("nav a", "Plan")
	b.seeValue(priority, "2")
	b.press(".problems button", "policy/ecall.rego line 5")
	b.seeValue("textarea:focus", "nonsense")
	b.fill("textarea", standardPolicy+"# Mended.\n")

	cells := filepath.Join(t.TempDir(), "Export.CSV")
	testkit.WriteFile(t, cells, plantest.Cells+"geran,001,01,100,3,north,52.5,13\n")
	b.press(".picker button", "cells.csv")
	b.see("h2", "cells.csv")
	tooLarge := filepath.Join(t.TempDir(), "All.csv")
	testkit.WriteFile(t, tooLarge, "")
	testkit.Check(t, os.Truncate(tooLarge, 181<<20))
	b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{tooLarge}))
	b.see("body", "All.csv is over 180.0 MiB")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{cells}))
	b.see(".empty", "Export.CSV is ready")
	b.press("button", "Check")
	b.see(".findings", "go to south-ng instead of south-modem")
	b.see(".findings", "1 cell added to north")
	b.see(".diff ins", "# Mended.")
	b.publish("Prefer NG in the south")
	b.seeNo(".count", "Draft")
	b.seeSouthGoTo("south-ng")

	b.press("nav a", "Plan")
	b.press(".tabs a", "History")
	b.see("tr:has(.badge)", "Prefer NG in the south")
	b.press("button", "Roll back…")
	b.press("dialog button", "Roll back")
	b.see("tr:has(.badge)", "Rolled back")
	b.seeSouthGoTo("south-modem")
}

func TestTwoPlannersKeepEachOthersWork(t *testing.T) {
	n := startPlannersNode(t)
	north, south := openPlan(t, n, "north"), openPlan(t, n, "south")
	const theirs, mine, shared = `[aria-label="uri of north-ecall"]`, `[aria-label="uri of south-ng"]`, `[aria-label="priority of backup"]`
	south.fill(mine, "sip:new@south.example")
	south.fill(shared, "4")
	south.press("button", "Check")
	south.see(".review", "Passed")

	north.fill(theirs, "sip:new@north.example")
	north.fill(shared, "3")
	north.press("button", "Check")
	north.publish("A new gateway")

	south.publish("Another new gateway")
	south.see(".notice", "north made revision")
	south.see(".notice", "A new gateway")
	south.seeValue(mine, "sip:new@south.example")
	south.press("button", "Take it in")
	south.see(".notice", "They set priority of backup to “3”")
	south.publish("Both gateways")

	north.seeValue(mine, "sip:new@south.example")
	north.seeValue(theirs, "sip:new@north.example")
}

func TestTextsMergeByLine(t *testing.T) {
	b := openTab(t, startPlannersNode(t).url)
	// A letter stands for a line.
	for _, c := range []struct{ base, mine, theirs, want string }{
		{"abcde", "aXcde", "abcYe", "aXcYe"},
		{"abcde", "Xabcde", "abcdeY", "XabcdeY"},
		{"abcde", "acde", "abcd", "acd"},
		{"abcde", "aXcdZ", "aXcde", "aXcdZ"},
		{"aaaa", "aaaa", "aXaa", "aXaa"},
		{"abc", "aXc", "aYc", "a<<<<<<< yoursX=======Y>>>>>>> theirsc"},
		{"abc", "ac", "aYc", "a<<<<<<< yours=======Y>>>>>>> theirsc"},
	} {
		got := call[string](b, `async (...texts) => (await import("/console/plan/lines.js"))
			.mergeTexts(...texts.map((text) => [...text].join("\n"))).text.replaceAll("\n", "")`, c.base, c.mine, c.theirs)
		if got != c.want {
			t.Errorf("%s, changed to %s and to %s, merges to %s, want %s", c.base, c.mine, c.theirs, got, c.want)
		}
	}
}

func TestAPlannerMovesAMastTriesTheDraftAndComparesRevisions(t *testing.T) {
	misplaced := plantest.Files{"cells.csv": plantest.Cells + "geran,001,01,200,3,south,51,10.5\n"}
	b := openTab(t, startNode(t, withTokens(), plantest.Small(t, misplaced)).url+"/#token=north")
	b.press("nav a", "Map")
	b.see(`[aria-label="In doubt"]`, "cells at 1 place")
	b.focus("canvas", "")
	b.do(chromedp.KeyEvent("\r"))
	b.see(`[aria-label="Site"]`, "Far from its region")
	b.press("button", "Move…")
	b.see("dialog option", "All of 2G LAC 200 of 001-01")
	b.press("dialog button", "Add to the draft")
	b.seeNo("dialog", "")

	b.press("nav a", "Plan")
	b.see(".moves", "geran:001-01-200-3 to north")
	b.press("a", "Try the draft")
	b.fill("[name=cell]", "geran:001-01-200-3")
	b.press("button", "Decide")
	b.see(".notice", "Routed to north-ecall")
	b.see(".facts", "overrides.csv row 2")

	b.press("nav a", "Plan")
	b.press("button", "Check")
	b.see(`[aria-label="Read"]`, "overrides.csv: 1 row (2G: 1)")
	b.publish("The mast is in the north")
	b.press(".tabs a", "History")
	b.press("button", "Changes")
	b.see(".comparison .effects", "south to north")
	b.see(".comparison ins", "geran,001,01,200,3,,north")
}
