package modem

import "math"

// tiny keeps a divisor from zero.
const tiny = 1e-9

func abs[T int | float32](value T) T {
	if value < 0 {
		return -value
	}
	return value
}

func sqrt(value float32) float32 { return float32(math.Sqrt(float64(value))) }

// dot gives the inner product of a and as much of b.
func dot(a, b []float32) float32 {
	var s0, s1, s2, s3 float32
	for b = b[:len(a)]; len(a) >= 8 && len(b) >= 8; a, b = a[8:], b[8:] {
		s0 += a[0]*b[0] + a[4]*b[4]
		s1 += a[1]*b[1] + a[5]*b[5]
		s2 += a[2]*b[2] + a[6]*b[6]
		s3 += a[3]*b[3] + a[7]*b[7]
	}
	for i, value := range a {
		s0 += value * b[i]
	}
	return s0 + s1 + s2 + s3
}

// addScaled adds scale times the start of values to sum.
func addScaled(sum, values []float32, scale float32) {
	for i, value := range values[:len(sum)] {
		sum[i] += scale * value
	}
}

// roughExp gives e^x to within 0.4 %, for x from -80 to 80. The demodulator
// needs no more, and math.Exp would be most of its time.
func roughExp(x float32) float32 {
	biased := x*math.Log2E + 127
	whole := int32(biased)
	part := biased - float32(whole)
	return math.Float32frombits(uint32(whole)<<23) * (1 + part*(0.6565+0.3435*part))
}

// roughLog gives ln x to within 0.006, for a normal x above 0.
func roughLog(x float32) float32 {
	bits := math.Float32bits(x)
	part := math.Float32frombits(bits&(1<<23-1)|127<<23) - 1
	return (float32(int32(bits>>23)-127) + part*(1.3466-0.3466*part)) * math.Ln2
}
