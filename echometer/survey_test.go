package echometer_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// drawPath gives a path with any mix of the faults that are no NLP.
func drawPath(random *rand.Rand) path {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	sometimes := func(value float64) float64 { return value * float64(random.IntN(2)) }
	codecs := []codec.Name{codec.ALaw, codec.GSMFR, codec.AMR122, codec.AMR74, codec.AMR475}
	return path{
		codec: codecs[random.IntN(len(codecs))], delay: time.Duration(between(10, 300)) * time.Millisecond,
		lossBefore: sometimes(between(0, 12)), noise: sometimes(between(-70, -40)), echoLoss: sometimes(between(25, 50)),
		erasures: sometimes(0.05), slips: sometimes(0.01),
	}
}

// drawGate gives a gate whose threshold is 15 dB or more above the noise.
func drawGate(random *rand.Rand, compares bool) gate {
	g := gate{below: -25 + 10*random.Float64(), hangover: time.Duration(random.IntN(300)) * time.Millisecond}
	if compares {
		g.compares, g.below = true, -12+18*random.Float64()
	}
	if random.IntN(2) == 0 {
		g.comfort = -65 + 25*random.Float64()
	}
	return g
}

// BenchmarkVerdicts counts the verdicts on random paths. Run it with -benchtime 300x.
func BenchmarkVerdicts(b *testing.B) {
	for _, nlp := range []string{"none", "fixed", "comparing"} {
		b.Run(nlp, func(b *testing.B) {
			random := rand.New(rand.NewPCG(112, 0))
			counts := map[echometer.Verdict]float64{echometer.Active: 0, echometer.Inactive: 0, echometer.Unknown: 0}
			var longest float64
			for b.Loop() {
				p := drawPath(random)
				if nlp != "none" {
					p.canceller = drawGate(random, nlp == "comparing").open
				}
				report, took := p.measure(b, random.Uint64())
				counts[report.NLP]++
				longest = math.Max(longest, took.Seconds())
				if right := (report.NLP == echometer.Active) == (nlp != "none"); !right || report.NLP == echometer.Unknown {
					b.Logf("%+v: %s", p, report.Summary)
				}
			}
			for verdict, count := range counts {
				b.ReportMetric(count, string(verdict))
			}
			b.ReportMetric(longest, "longest-s")
		})
	}
}
