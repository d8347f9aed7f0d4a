package console_test

import (
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

func TestAReportIsShownAndSavedAndARepeatCallerRaisesAnAlarm(t *testing.T) {
	b := openTab(t, startNode(t, config.Config{}, plantest.Small(t, nil)).url)
	b.see("h1", "Can a car get help")
	const send = `async () => {
		const body = JSON.stringify({class: "ecall-manual", cell: "geran:001-01-100-1", imsi: "001010123456789"});
		for (let i = 0; i < 12; i++) await fetch("/v1/decide", {method: "POST", body});
		return true;
	}`
	call[bool](b, send)
	b.see(".attention", "The caller 001010********* keeps calling: 12 calls")

	b.press("nav a", "Reports")
	b.see(".stats", "Not seen")
	b.see("footer", "The outcome of 12 calls could not be seen")
	b.until(`() => document.querySelector(".bar-area .for-unseen")?.offsetHeight > 100`)
	b.see("tbody tr", "north")
	b.fitsAPhone()
	if csv := b.save("CSV"); !strings.Contains(csv, "north,ecall-manual,north-ecall,12,0,0,0,12,") {
		t.Errorf("the CSV is %q", csv)
	}
	if page := b.save("Page to print"); !strings.Contains(page, "<h1>Emergency calls, ") {
		t.Errorf("the page is %.200q", page)
	}
	b.press("a", "Welfare list")
	b.see(".empty", "This needs the role operator")
}
