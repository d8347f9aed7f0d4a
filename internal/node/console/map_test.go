package console_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/performance"
	"github.com/chromedp/chromedp"

	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
)

// BenchmarkMap moves a map of 100,000 cells, each at a site of its own and all in
// view, by one step a frame. Chromium draws without a GPU.
func BenchmarkMap(b *testing.B) {
	const cellCount, side = 100_000, 10
	cells := strings.Builder{}
	cells.WriteString("rat,mcc,mnc,area,cell,region,lat,lon\n")
	random := rand.New(rand.NewPCG(1, 1))
	for i := range cellCount {
		cell, x, y := plantest.LargeCell(i), side*random.Float64(), side*random.Float64()
		fmt.Fprintf(&cells, "eutran,001,01,%d,%d,r%d,%.5f,%.5f\n", cell.Area, cell.ID, int(y)*side+int(x), 45+y, 5+1.5*x)
	}
	plan := plantest.With(b, plantest.Large(b, 0, side*side), plantest.Files{"cells.csv": cells.String()})
	page := openTab(b, startNode(b, config.Config{}, plan).url+"/#/calls")
	page.see("h1", "Calls")
	opening := call[float64](page, `async () => {
		const start = performance.now();
		location.hash = "#/map";
		while (!document.querySelector(".ruler")?.textContent) await new Promise(requestAnimationFrame);
		return performance.now() - start;
	}`)

	const frames = 60
	_, err := chromedp.Call(page.ctx, performance.Enable, performance.EnableParams{TimeDomain: "threadTicks"})
	testkit.Check(b, err)
	for b.Loop() {
		call[bool](page, `async (frames) => {
			for (let i = 0; i < frames; i++) {
				document.querySelector("canvas").dispatchEvent(new KeyboardEvent("keydown", {key: i % 2 ? "ArrowLeft" : "ArrowRight"}));
				await new Promise(requestAnimationFrame);
			}
			return true;
		}`, frames)
	}
	b.ReportMetric(opening, "ms/open")
	b.ReportMetric(float64(frames*b.N)/b.Elapsed().Seconds(), "frames/s")
	used, err := chromedp.Call(page.ctx, performance.GetMetrics, cdp.Empty{})
	testkit.Check(b, err)
	for _, metric := range used.Metrics {
		// The CPU time of the page's main thread, which other work on the machine hardly alters.
		if metric.Name == "TaskDuration" {
			b.ReportMetric(1000*metric.Value/float64(frames*b.N), "cpu-ms/frame")
		}
	}
}
