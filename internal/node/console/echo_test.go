package console_test

import (
	"context"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/lab/demo"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

func TestATrunkThatIgnoresTheRequestIsShownWithItsPlot(t *testing.T) {
	rig, err := demo.StartRig(t.Context())
	testkit.Check(t, err)
	t.Cleanup(func() { _ = rig.Shutdown(context.Background()) })
	cfg := withTokens()
	cfg.Probes.Jitter = time.Millisecond
	cfg.Probes.PSAPs = map[string]*probes.Settings{"south-combined": {Interval: 10 * time.Second, Kinds: []probe.Kind{probe.Echo}}}

	b := openTab(t, startNode(t, cfg, rig.Plan).url)
	b.fill("[name=token]", "operator")
	b.press("button", "Sign in")
	b.see(".attention li", "south-combined has an echo canceller that is asked off, measured on")
	b.see("[aria-label='Recent changes']", "south-combined began to fail its probes")
	b.press(".attention a", "Open the recording")
	b.see(".notice.bad", "Asked off, measured on")
	b.see(".notice.bad .next-step", "ecallctl remedies")
	b.see(".levels", "Cut by the canceller")
	b.see(".levels .silent circle", "Sent −30 dBm0, arrived −30 dBm0")
	b.fitsAPhone()
}
