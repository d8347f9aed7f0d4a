package console_test

import (
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/routing"
)

// clipped lists the text that lies beyond the screen, or beyond a box that hides it.
// Editors scroll their own lines.
const clipped = `() => [...document.querySelectorAll(".shell *")].filter((e) => {
	const hasText = [...e.childNodes].some((n) => n.nodeType === Node.TEXT_NODE && n.data.trim()) || e.matches("input, select");
	if (!hasText || !e.checkVisibility({opacityProperty: true}) || e.closest(".editor, svg")) return false;
	const {left, right} = e.getBoundingClientRect();
	const box = (e.closest(".card") ?? document.documentElement).getBoundingClientRect();
	return left < box.left - 1 || right > Math.min(box.right, innerWidth) + 1 || e.clientWidth > 0 && !e.matches("input, select") && e.scrollWidth > e.clientWidth + 1;
}).map((e) => e.tagName + " " + e.textContent.slice(0, 40))`

// fitsAPhone checks the page at a width of 390 px.
func (b tab) fitsAPhone() {
	b.t.Helper()
	b.do(chromedp.EmulateViewport(390, 844))
	b.until(`() => innerWidth === 390`)
	if found := call[[]string](b, clipped); len(found) > 0 {
		b.t.Errorf("at 390 px, %s clips %q", call[string](b, `() => location.hash`), found)
	}
	b.do(chromedp.EmulateViewport(1366, 900))
}

func TestTheNightShiftReadsEveryPageOnAPhone(t *testing.T) {
	b := openTab(t, startNode(t, config.Config{}, routing.Snapshot{}).url)
	b.decide(map[string]string{"dtap": "034e2e01ff", "cell": "geran:001-01-100-7"})
	for _, page := range []struct{ address, selector, text string }{
		{"#/", "td", "north-ecall"},
		{"#/psaps?id=north-ecall", "[aria-label='Recent calls'] td", "Routed"},
		{"#/map", ".legend", "north-ecall"},
		{"#/map?as=table", "td", "north"},
		{"#/probes", ".picker", "In-band"},
		{"#/probes?kind=inband", ".card h2", "ecall"},
		{"#/reports", "h1", "Reports"},
		{"#/plan", ".picker", "psaps.csv"},
		{"#/plan/history", "main", "History"},
		{"#/calls?period=between", "td .badge", "Routed"},
		{"#/try?class=ecall-automatic&cell=geran:001-01-100-7", "[aria-label=Why]", "MSD in the signalling"},
	} {
		call[string](b, `(address) => location.hash = address`, page.address)
		b.see(page.selector, page.text)
		b.fitsAPhone()
	}
	b.see("[aria-label=Why] td code", "")
	b.seeNo("[aria-label=Why] td .none", "")
	b.seeNo("[aria-label=Why]", "has_msd")

	b.press("nav a", "Calls")
	b.press(".row-link", "")
	b.see("[aria-label=Flags] .badge", "Both eCall bits")
	b.fitsAPhone()
}

func TestCallsAreFilteredByTime(t *testing.T) {
	b := openTab(t, startNode(t, config.Config{}, routing.Snapshot{}).url+"/#/calls?period=15")
	b.decide(map[string]string{"class": "emergency"})
	b.see("footer", "1 call")
	const choose = `(selector, value) => { const e = document.querySelector(selector); e.value = value; return e.dispatchEvent(new Event("change")); }`
	call[bool](b, choose, "[aria-label=Time]", "between")
	call[bool](b, choose, "[name=to]", "2001-01-01T00:00")
	b.see(".empty", "No recent call matches")
	call[bool](b, choose, "[name=to]", "2999-01-01T00:00")
	b.see("footer", "1 call")
	call[bool](b, choose, "[name=from]", "2998-01-01T00:00")
	b.see(".empty", "No recent call matches")
}
