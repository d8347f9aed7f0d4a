package wavfile

import "math"

const (
	// kernelReach is half the filter's length, in samples at the lower rate.
	kernelReach = 16
	// mostPhases bounds the filter bank for odd rates; timing is then rounded to
	// that fraction of an input sample.
	mostPhases = 512
)

// kernel is a bank of windowed-sinc filters that change a rate to Rate without delay.
type kernel struct {
	rate   int
	reach  int // in input samples
	phases [][]float32
}

func newKernel(rate int) *kernel {
	if rate == Rate {
		return &kernel{rate: rate, reach: 1, phases: [][]float32{{1, 0}}}
	}
	band := min(1, float64(Rate)/float64(rate))
	k := &kernel{rate: rate, reach: int(math.Ceil(kernelReach / band))}
	count := 1
	for count < mostPhases && count*rate%Rate != 0 {
		count++
	}
	for phase := range count {
		taps := make([]float32, 2*k.reach)
		for i := range taps {
			distance := float64(i+1-k.reach) - float64(phase)/float64(count)
			angle := math.Pi * distance / float64(k.reach)
			blackman := 0.42 + 0.5*math.Cos(angle) + 0.08*math.Cos(2*angle)
			taps[i] = float32(band * sinc(band*distance) * blackman)
		}
		k.phases = append(k.phases, taps)
	}
	return k
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// resampler converts one channel.
type resampler struct {
	*kernel
	input []float32
	// position is that of the next output within input, in 1/Rate of a sample.
	position int
}

func newResampler(k *kernel) resampler {
	return resampler{kernel: k, input: make([]float32, k.reach-1)}
}

// drain appends the output that the input so far allows; at the end, all of it.
func (r *resampler) drain(out []int16, end bool) []int16 {
	if end {
		r.input = append(r.input, make([]float32, r.reach)...)
	}
	for ; r.position/Rate+2*r.reach <= len(r.input); r.position += r.rate {
		taps := r.phases[r.position%Rate*len(r.phases)/Rate]
		var sum float32
		for i, sample := range r.input[r.position/Rate:][:len(taps)] {
			sum += sample * taps[i]
		}
		out = append(out, int16(math.RoundToEven(float64(min(max(sum, math.MinInt16), math.MaxInt16)))))
	}
	used := r.position / Rate
	r.input = r.input[:copy(r.input, r.input[used:])]
	r.position -= used * Rate
	return out
}
