package voicepath

import (
	"math"
	"slices"
	"time"
)

// Interval is a 95 % confidence interval: its low end and its high end.
type Interval [2]float64

// Step says how often, and how soon, transfers got to some point.
type Step struct {
	Count int     `json:"count"`
	Rate  float64 `json:"rate"`
	// RateInterval is Wilson's, which stays honest at 0 and 100 %.
	RateInterval Interval `json:"rate_ci95"`
	// Time covers the transfers that got there.
	Time Timing `json:"time,omitzero"`
}

// Timing sums up durations, in seconds.
type Timing struct {
	Mean float64 `json:"mean_s"`
	// MeanInterval is Student's, and nil for a single duration.
	MeanInterval *Interval `json:"mean_ci95_s,omitempty"`
	Max          float64   `json:"max_s"`
}

// z95 is the normal distribution's 97.5th percentile.
const z95 = 1.959964

// newStep takes a time for each transfer, zero for those that did not get there.
func newStep(times []time.Duration) Step {
	var seconds []float64
	for _, t := range times {
		if t > 0 {
			seconds = append(seconds, t.Seconds())
		}
	}
	n := float64(len(times))
	rate := float64(len(seconds)) / n
	centre, scale := rate+z95*z95/(2*n), 1+z95*z95/n
	spread := z95 * math.Sqrt(rate*(1-rate)/n+z95*z95/(4*n*n))
	return Step{Count: len(seconds), Rate: tidy(rate), RateInterval: around(centre/scale, spread/scale), Time: newTiming(seconds)}
}

func newTiming(seconds []float64) Timing {
	if len(seconds) == 0 {
		return Timing{}
	}
	n := float64(len(seconds))
	var mean, squares float64
	for _, s := range seconds {
		mean += s / n
	}
	for _, s := range seconds {
		squares += (s - mean) * (s - mean)
	}
	timing := Timing{Mean: tidy(mean), Max: tidy(slices.Max(seconds))}
	if n > 1 {
		timing.MeanInterval = new(around(mean, student95(len(seconds)-1)*math.Sqrt(squares/(n-1)/n)))
	}
	return timing
}

// student95 gives the 97.5th percentile of Student's t.
func student95(degreesOfFreedom int) float64 {
	if exact := []float64{12.706, 4.303, 3.182, 2.776, 2.571}; degreesOfFreedom <= len(exact) {
		return exact[degreesOfFreedom-1]
	}
	// From here on, a series about the normal distribution is good to 0.2 %.
	const z3, z5 = z95 * z95 * z95, z95 * z95 * z95 * z95 * z95
	n := float64(degreesOfFreedom)
	return z95 + (z3+z95)/(4*n) + (5*z5+16*z3+3*z95)/(96*n*n)
}

func around(centre, spread float64) Interval {
	return Interval{tidy(max(centre-spread, 0)), tidy(centre + spread)}
}

// tidy drops the digits that are only rounding error.
func tidy(value float64) float64 { return math.Round(value*1e6) / 1e6 }
