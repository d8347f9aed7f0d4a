package console_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func TestAPlanIsScheduledWithdrawnApprovedAndItsDropConfirmed(t *testing.T) {
	cfg := withTokens()
	cfg.RequireApproval = true
	n := startNode(t, cfg, plantest.Small(t, nil))
	north, south := openPlan(t, n, "north"), openPlan(t, n, "south")

	north.fill(`[aria-label="priority of south-modem"]`, "2")
	north.press("button", "Check")
	north.press("button", "Publish…")
	north.fill("dialog [name=comment]", "Cutover")
	call[string](north, `(at) => document.querySelector("dialog [name=at]").value = at`, time.Now().Add(48*time.Hour).Format("2006-01-02T15:04"))
	north.press("dialog button", "Ask for approval")
	north.see(".notice", "if a second planner approves it")
	north.seeNo("button", "Review and approve…")
	south.press("button", "Withdraw…")
	south.press("dialog button", "Withdraw")
	north.seeNo(".notice", "second planner")

	headings := filepath.Join(t.TempDir(), "cells.csv")
	testkit.WriteFile(t, headings, "rat,mcc,mnc,area,cell,region\n")
	north.press(".picker button", "cells.csv")
	north.see("h2", "cells.csv")
	north.do(chromedp.SetUploadFiles(chromedp.CSS("input[type=file]"), []string{headings}))
	north.see(".empty", "is ready")
	north.press("button", "Check")
	north.press("button", "Publish…")
	north.see("dialog .notice", "drops 2 of 2 cells")
	north.fill("dialog [name=comment]", "No cells")
	if call[bool](north, `() => document.querySelector("dialog form").checkValidity()`) {
		t.Error("the drop needs no confirmation")
	}
	call[bool](north, `() => document.querySelector("dialog [name=confirm_drop]").checked = true`)
	north.press("dialog button", "Ask for approval")

	south.press("button", "Review and approve…")
	south.see("dialog .effects", "removed from south")
	south.see("dialog .notice", "drops 2 of 2 cells")
	south.press("dialog button", "Approve")
	south.press(".tabs a", "History")
	south.see("tr:has(.badge)", "approved by south")
	south.see("tr", "Withdrawn by south")

	south.press("button", "Roll back…")
	south.press("dialog button", "Roll back")
	south.see("tr:has(.badge)", "Rolled back")
	south.press("button", "Roll back…")
	south.see("dialog .notice", "which south took away")
}
