package echometer_test

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
	"github.com/ecallctl/ecallctl/modem"
)

// path is the modelled network, with more that can go wrong on its downlink.
type path struct {
	codec codec.Name
	// canceller is off if nil. With model, it is the network's own.
	canceller func() voicepath.Processor
	model     *voicepath.NLP
	// echoLoss of 0 means no echo.
	echoLoss, erasures float64
	delay              time.Duration
	// lossBefore and lossAfter are in dB, on either side of the canceller.
	lossBefore, lossAfter float64
	// noise is added before the canceller, in dBm0, unless it is 0.
	noise float64
	// slips is the share of frames that a jitter buffer drops or repeats.
	slips float64
	tone  bool
	// outage silences the downlink's frames from one number to another.
	outage [2]int
	// deaf does so to what the PSAP hears.
	deaf [2]int
}

func rms(dBm0 float64) float64 { return 32767 / math.Sqrt2 * math.Pow(10, (dBm0-3.14)/20) }

func distort(frame []int16, loss, noise float64, random *rand.Rand) {
	gain, deviation := math.Pow(10, -loss/20), rms(cmp.Or(noise, -200))
	for i, sample := range frame {
		frame[i] = int16(min(max(math.Round(gain*float64(sample)+deviation*random.NormFloat64()), -32768), 32767))
	}
}

// measure gives the report and the time that it took. The PSAP's modem sends
// START whenever the meter leaves it the downlink.
func (p path) measure(t testing.TB, seed uint64) (echometer.Report, time.Duration) {
	t.Helper()
	config := voicepath.DefaultConfig()
	config.Codec, config.Erasures = cmp.Or(p.codec, codec.ALaw), p.erasures
	config.EchoLoss, config.Delay = cmp.Or(p.echoLoss, voicepath.NoEcho), cmp.Or(p.delay, config.Delay)
	if p.model != nil {
		config.Canceller.NLP = *p.model
	}
	codectest.Open(t, config.Codec)
	network, err := voicepath.New(config, seed)
	testkit.Check(t, err)
	defer network.Close()
	random := rand.New(rand.NewPCG(seed, 1))
	if p.model == nil {
		canceller := func(_, _ []int16) {}
		if p.canceller != nil {
			canceller = p.canceller()
		}
		network.Canceller.Replace(func(uplink, downlink []int16) {
			canceller(uplink, downlink)
			distort(downlink, p.lossAfter, 0, random)
		})
	}
	var (
		vehicle, feedback = echometer.NewVehicle(), modem.NewPSAP(modem.PSAPConfig{})
		psap              echometer.PSAP
		up, down          modem.Frame
		tone              []int16
		buffer            = make([]modem.Frame, 1)
		frames            int
	)
	if p.tone {
		tone = ecctl.DisablingTone()
		if p.model == nil { // Without its reversals the tone disables nothing.
			tone = slices.Repeat(tone[:modem.FrameSamples], len(tone)/modem.FrameSamples)
		}
	}
	for ; !vehicle.Finished(); frames++ {
		vehicle.Transmit(&up)
		if !psap.Transmit(&down) {
			feedback.Transmit(&down)
		}
		distort(down[:], p.lossBefore, p.noise, random)
		tone = tone[copy(down[:], tone):]
		network.Uplink(up[:])
		network.Downlink(down[:])
		if p.outage[0] <= frames && frames < p.outage[1] {
			clear(down[:])
		}
		if p.deaf[0] <= frames && frames < p.deaf[1] {
			clear(up[:])
		}
		buffer = append(buffer, down)
		if random.Float64() < p.slips {
			if len(buffer) > 2 {
				buffer = buffer[2:]
			} else {
				buffer = append(buffer, down, down)
			}
		}
		psap.Receive(&up)
		vehicle.Receive(&buffer[0])
		buffer = buffer[1:]
	}
	return vehicle.Report(), time.Duration(frames) * modem.FrameDuration
}

// gate is an NLP that shares no code with the model's.
type gate struct {
	// below is a level in dBm0, or with compares a margin over the uplink's level.
	below    float64
	compares bool
	hangover time.Duration
	// depth of 0 cuts everything, and comfort of 0 leaves silence.
	depth, comfort float64
}

func (g gate) open() voicepath.Processor {
	const window = 80
	level := func(samples []int16) (power float64) {
		for _, sample := range samples {
			power += float64(sample) * float64(sample) / window
		}
		return 10 * math.Log10(power/rms(0)/rms(0))
	}
	var open time.Duration
	random := rand.New(rand.NewPCG(2, 2))
	return func(uplink, downlink []int16) {
		for at := 0; at < len(downlink); at += window {
			far, near, threshold := level(uplink[at:][:window]), downlink[at:][:window], g.below
			if g.compares {
				threshold += far
			}
			if open -= 10 * time.Millisecond; level(near) > threshold {
				open = g.hangover
			}
			if open < 0 && (!g.compares || far > -35) {
				distort(near, cmp.Or(g.depth, 200), g.comfort, random)
			}
		}
	}
}

// centreClipper zeroes each sample under a size, as the oldest NLPs do.
func centreClipper(size int16) func() voicepath.Processor {
	return func() voicepath.Processor {
		return func(_, downlink []int16) {
			for i, sample := range downlink {
				if -size < sample && sample < size {
					downlink[i] = 0
				}
			}
		}
	}
}
