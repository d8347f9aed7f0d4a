package remedies

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/proxy"
	"github.com/ecallctl/ecallctl/internal/lab/demo"
	"github.com/ecallctl/ecallctl/internal/lab/trunk"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/cancellertest"
	"github.com/ecallctl/ecallctl/probe"
)

func summary(r Report) string {
	var text strings.Builder
	for _, trial := range r.Trials {
		fmt.Fprintf(&text, "%s ", trial.Works)
	}
	return text.String() + "-> " + string(r.Echo)
}

// scripted is a trunk on which these remedies work.
func scripted(measurable bool, working ...string) Prober {
	return func(_ context.Context, o probe.Options) probe.Result {
		works := func(remedy string) bool { return strings.Contains(strings.Join(working, " "), remedy) }
		result := probe.Result{PSAP: "north", Echo: o.Treatment, EchoSignals: []string{"tone"}, Measurement: &echometer.Report{}, NLP: echometer.Active}
		switch {
		case !measurable:
			result.NLP = echometer.Unknown
		case works(string(o.Treatment)):
			result.NLP = echometer.Inactive
		}
		if result.MSDDelivered = works(string(o.Treatment)) || o.Downlink == probe.RaisedDownlink && works(Raised); !result.MSDDelivered {
			result.Fault = probe.FaultMSD
			if !works("nothing to blame") {
				result.LikelyCause = probe.CauseEchoCanceller
			}
		}
		return result
	}
}

func TestAdvice(t *testing.T) {
	for _, test := range []struct {
		trunk        Prober
		want, advice string
	}{
		{scripted(true, "keep", "disable", "tone"), "yes not-needed not-needed not-needed -> disable", "needs no remedy"},
		{scripted(true, "disable", "tone"), "no yes yes no -> disable", "when asked"},
		{scripted(true, "tone", "raised"), "no no yes yes -> tone", "only the tone"},
		{scripted(true, "keep"), "yes no no not-needed -> keep", "works as it is"},
		{scripted(true, "raised"), "no no no yes -> ", "only if the live PSAP's modem"},
		{scripted(true), "no no no no -> ", "No remedy works"},
		{scripted(false, "tone"), "no no yes no -> tone", "only the tone"},
		{scripted(false, "keep", "disable"), "yes not-needed no not-needed -> disable", "could not be measured"},
		{scripted(false, "nothing to blame"), "unknown unknown unknown unknown -> ", "do not show"},
	} {
		report, err := Try(t.Context(), probe.Options{}, test.trunk)
		testkit.Check(t, err)
		if got := summary(report); got != test.want || !strings.Contains(report.Advice, test.advice) || report.PSAP != "north" {
			t.Errorf("got %q, want %q: %s", got, test.want, report.Advice)
		}
	}
}

func TestABrokenLineEndsTheTrials(t *testing.T) {
	calls := 0
	_, err := Try(t.Context(), probe.Options{}, func(context.Context, probe.Options) probe.Result {
		calls++
		return probe.Result{Reason: probe.Busy, Fault: probe.FaultCall}
	})
	if calls != 1 || err == nil || !strings.Contains(err.Error(), "busy") {
		t.Errorf("after %d calls: %v", calls, err)
	}
}

// atOnce places all of Try's calls together, and gives a Prober that repeats their results.
func atOnce(ctx context.Context, options probe.Options) Prober {
	key := func(o probe.Options) string { return fmt.Sprint(o.Kind, "/", o.Treatment, "/", o.Downlink) }
	var (
		results sync.Map
		calls   sync.WaitGroup
	)
	_, _ = Try(ctx, options, func(ctx context.Context, o probe.Options) probe.Result {
		calls.Go(func() { results.Store(key(o), probe.Run(ctx, o)) })
		return probe.Result{Measurement: &echometer.Report{}}
	})
	calls.Wait()
	return func(_ context.Context, o probe.Options) probe.Result {
		result, _ := results.Load(key(o))
		return result.(probe.Result)
	}
}

func replacedBy(foreign func() voicepath.Processor) func() *voicepath.Canceller {
	return func() *voicepath.Canceller {
		canceller := voicepath.NewCanceller(voicepath.CancellerConfig{})
		canceller.Replace(foreign())
		return canceller
	}
}

// comparingGate remembers the uplink's level across the modem's pauses. The
// model's NLP does not, and so lets a plain message through now and then.
func comparingGate() voicepath.Processor {
	power := func(frame []int16) (sum float64) {
		for _, sample := range frame {
			sum += float64(sample) * float64(sample)
		}
		return sum
	}
	far, open := make([]float64, 10), 0
	return func(uplink, downlink []int16) {
		far = append(far[1:], power(uplink))
		open--
		if power(downlink) > 3*slices.Max(far) {
			open = 9
		}
		if open < 0 {
			clear(downlink)
		}
	}
}

// The trunks are between the vehicle and the proxy, where the tone reaches them.
func TestRealCalls(t *testing.T) {
	rig, err := demo.StartRig(t.Context())
	testkit.Check(t, err)
	t.Cleanup(func() { _ = rig.Shutdown(context.Background()) })
	compiled, err := engine.Load(rig.Plan)
	testkit.Check(t, err)
	router, err := proxy.Listen("127.0.0.1:0", proxy.Config{ResponseTimeout: 10 * time.Second}, proxy.Dependencies{
		Decider: engine.New(compiled, engine.Options{}).Trunk(), Log: slog.New(slog.DiscardHandler),
	})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = router.Shutdown(context.Background()) })

	through := func(t *testing.T, config trunk.Config, want string) Prober {
		config.Next = router.Addr()
		gateway, err := trunk.Listen(config)
		testkit.Check(t, err)
		t.Cleanup(func() { _ = gateway.Shutdown(context.Background()) })
		options := probe.Options{Via: gateway.Addr().String(), PSAP: "north-ecall"}
		prober := atOnce(t.Context(), options)
		report, err := Try(t.Context(), options, prober)
		testkit.Check(t, err)
		if got := summary(report); got != want {
			t.Errorf("got %q, want %q: %+v", got, want, report.Trials)
		}
		return prober
	}
	blames := func(t *testing.T, result probe.Result, fault probe.Fault, evidence string) {
		if result.Fault != fault || !strings.Contains(result.Detail, evidence) {
			t.Errorf("got %s (%s), want %s (%s)", result.Reason, result.Detail, fault, evidence)
		}
	}
	t.Run("a comparing gate, deaf to signalling", func(t *testing.T) {
		t.Parallel()
		result := through(t, trunk.Config{Canceller: replacedBy(comparingGate)}, "no no yes yes -> tone")
		blames(t, result(t.Context(), probe.Options{Kind: probe.Echo, Treatment: ecctl.Keep}), "", "")
		blames(t, result(t.Context(), probe.Options{Kind: probe.Echo, Treatment: ecctl.Disable}), probe.FaultCanceller, "asked for disable")
		blames(t, result(t.Context(), probe.Options{Kind: probe.InBand, Treatment: ecctl.Keep, Downlink: probe.PlainDownlink}), probe.FaultMSD, "likely cause is an echo canceller")
	})
	t.Run("spandsp, obedient", func(t *testing.T) {
		t.Parallel()
		spandsp := cancellertest.Load(t, cancellertest.Spandsp)
		canceller := replacedBy(func() voicepath.Processor { return spandsp.Open(true) })
		result := through(t, trunk.Config{ObeysSDP: true, Canceller: canceller}, "no yes yes no -> disable")
		blames(t, result(t.Context(), probe.Options{Kind: probe.InBand, Treatment: ecctl.Keep, Downlink: probe.RaisedDownlink}), probe.FaultMSD, "without their quieter code word")
	})
}
