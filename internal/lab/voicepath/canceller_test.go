package voicepath

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
)

const ms = time.Millisecond

func silence(d time.Duration) []int16 { return make([]int16, samplesIn(d)) }

func noise(dBm0 float64, d time.Duration) []int16 {
	random, signal := rand.New(rand.NewPCG(uint64(-dBm0), uint64(d))), silence(d)
	for i := range signal {
		signal[i] = saturate(random.NormFloat64() * math.Sqrt(powerAt(dBm0)))
	}
	return signal
}

// tone is a sine whose phase jumps at every interval.
type tone struct {
	hertz, dBm0, jumpDegrees float64
	interval                 time.Duration
}

func (t tone) play(d time.Duration) []int16 {
	signal := silence(d)
	for i := range signal {
		turns := t.hertz*float64(i)/sampleRate + t.jumpDegrees/360*float64(i/samplesIn(t.interval))
		signal[i] = saturate(math.Sqrt(2*powerAt(t.dBm0)) * math.Sin(2*math.Pi*turns))
	}
	return signal
}

func levelOf(signal []int16) (dBm0 float64) {
	var energy float64
	for _, sample := range signal {
		energy += float64(sample) * float64(sample)
	}
	return 10 * math.Log10(energy/float64(len(signal))/powerAt(0))
}

// hear gives what the canceller makes of a downlink while the uplink is silent.
func hear(c *Canceller, downlink []int16) []int16 {
	out := slices.Clone(downlink)
	c.Process(make([]int16, len(out)), out)
	return out
}

func TestFilterLearnsTheEchoAndKeepsItThroughDoubleTalk(t *testing.T) {
	line := newHybrid(DefaultConfig(), rand.New(rand.NewPCG(1, 1)))
	c := NewCanceller(CancellerConfig{NLP: NLP{Margin: -60}}) // the NLP never acts
	run := func(near []int16) []int16 {
		far := noise(-10, time.Duration(len(near))*time.Second/sampleRate)
		for i := 0; i < len(near); i += codec.FrameSize {
			line.reflect(far[i:][:codec.FrameSize], near[i:][:codec.FrameSize])
		}
		c.Process(far, near)
		return near
	}
	out := run(silence(2 * time.Second))
	if echo := levelOf(out[200:600]); math.Abs(echo+30) > 3 {
		t.Errorf("the echo starts at %.1f dBm0, want -30", echo)
	}
	if residue := levelOf(out[12000:]); residue > -60 {
		t.Errorf("the residue is %.1f dBm0 after 1.5 s", residue)
	}
	if speech := levelOf(run(noise(-11, time.Second))); math.Abs(speech+11) > 0.3 {
		t.Errorf("speech of -11 dBm0 passes at %.1f", speech)
	}
	if residue := levelOf(run(silence(40 * ms))); residue > -40 {
		t.Errorf("the residue is %.1f dBm0 after double talk", residue)
	}
}

func TestNLPComparesLevels(t *testing.T) {
	for name, c := range map[string]struct {
		uplink, downlink, margin float64
		muted                    bool
	}{
		"quieter downlink":         {-12, -16, 0, true},
		"louder downlink":          {-12, -9, 0, false},
		"louder, but under margin": {-12, -9, 6, true},
		"quieter, within margin":   {-12, -16, -6, false},
		"uplink not talking":       {-38, -45, 0, false},
	} {
		up := tone{1000, c.uplink, 0, time.Hour}.play(200 * ms)
		down := tone{625, c.downlink, 0, time.Hour}.play(200 * ms)
		NewCanceller(CancellerConfig{NLP: NLP{Margin: c.margin}}).Process(up, down)
		if level := levelOf(down[800:]); math.IsInf(level, -1) != c.muted {
			t.Errorf("%s: the downlink leaves at %.1f dBm0", name, level)
		}
	}
}

func TestHangoverKeepsTheDownlinkOpen(t *testing.T) {
	for _, hangover := range []time.Duration{0, 64 * ms, 128 * ms} {
		down := slices.Concat(noise(-4, 100*ms), noise(-20, 300*ms))
		NewCanceller(CancellerConfig{NLP: NLP{Hangover: hangover}}).Process(noise(-12, 400*ms), down)
		closes := samplesIn(100*ms + hangover)
		if levelOf(down[closes-40:closes]) < -25 || levelOf(down[closes+samplesIn(levelWindow):]) > -90 {
			t.Errorf("the downlink does not close %s after the double talk", hangover)
		}
	}
}

func TestSwitchedOffItTouchesNothing(t *testing.T) {
	c := NewCanceller(CancellerConfig{BlockDC: true})
	c.Switch(false)
	down := noise(-25, 100*ms)
	c.Process(noise(-10, 100*ms), down)
	if !slices.Equal(down, noise(-25, 100*ms)) {
		t.Error("the downlink changed")
	}
}

func TestBlockDC(t *testing.T) {
	dc := slices.Repeat([]int16{12000}, 1600)
	for block, want := range map[bool]int16{false: 12000, true: 0} {
		if got := hear(NewCanceller(CancellerConfig{BlockDC: block}), dc)[1599]; got != want {
			t.Errorf("BlockDC %t leaves %d", block, got)
		}
	}
}

func TestDisablerAcceptsEveryProperToneWithinASecond(t *testing.T) {
	testkit.Property(t, func(t *rapid.T) {
		signal := slices.Concat(make([]int16, rapid.IntRange(0, 80).Draw(t, "lead")), tone{
			hertz:       rapid.Float64Range(2079, 2121).Draw(t, "hertz"),
			dBm0:        rapid.Float64Range(-31, -6).Draw(t, "level"),
			jumpDegrees: rapid.Float64Range(155, 205).Draw(t, "jump"),
			interval:    time.Duration(rapid.IntRange(425, 475).Draw(t, "interval")) * ms,
		}.play(time.Second))
		up, down := signal, make([]int16, len(signal))
		if rapid.Bool().Draw(t, "on the downlink") {
			up, down = down, up
		}
		c := NewCanceller(CancellerConfig{})
		if c.Process(up, down); !c.Bypassed() {
			t.Fatal("not bypassed")
		}
	})
}

func TestDisablerRejects(t *testing.T) {
	const length = 3 * time.Second
	for name, signal := range map[string][]int16{
		"no reversals":   tone{2100, -12, 0, 450 * ms}.play(length),
		"phase hits":     tone{2121, -12, 110, 450 * ms}.play(length),
		"too low":        tone{1900, -12, 180, 450 * ms}.play(length),
		"too high":       tone{2350, -12, 180, 450 * ms}.play(length),
		"too quiet":      tone{2100, -35, 180, 450 * ms}.play(length),
		"wrong interval": tone{2100, -12, 180, 225 * ms}.play(length),
		"noise":          noise(-12, length),
	} {
		c := NewCanceller(CancellerConfig{})
		if hear(c, signal); c.Bypassed() {
			t.Errorf("%s: bypassed", name)
		}
	}
}

func TestDisablerHoldsUntilSilence(t *testing.T) {
	c := NewCanceller(CancellerConfig{})
	for i, step := range []struct {
		signal   []int16
		bypassed bool
	}{
		{ecctl.DisablingTone(), true},
		{silence(100 * ms), true},
		{tone{1000, -31, 0, time.Hour}.play(time.Second), true},
		{tone{390, -27, 0, time.Hour}.play(time.Second), true},
		{tone{1000, -36, 0, time.Hour}.play(400 * ms), false},
		{noise(-10, time.Second), false},
	} {
		if hear(c, step.signal); c.Bypassed() != step.bypassed {
			t.Errorf("step %d: bypassed is %t", i, c.Bypassed())
		}
	}
}
