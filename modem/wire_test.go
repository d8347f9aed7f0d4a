package modem_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// The waveforms here are built apart from the package's own, from the formulas.

const (
	startWord      = "A72F29841FAB376"
	nackWord       = "4C41FD66ED27179"
	ackWord        = "97A8C41FAB37693"
	initiationWord = "DBE9397946107EA"
)

func silence(frames int) []int16 { return make([]int16, 160*frames) }

func sine(hz, amplitude float64, samples int) []int16 {
	audio := make([]int16, samples)
	for n := range audio {
		audio[n] = clip(amplitude * math.Sin(2*math.Pi*hz*float64(n)/8000))
	}
	return audio
}

func negated(audio []int16) []int16 { return through(nil, nil, audio, inverted) }

func wirePreamble(raised bool) []int16 {
	p := []int16{1, 1, 1, 1, -1, 1, -1, 1, 1, -1, -1, 1, -1, -1, -1}
	var lift, rest int16
	if raised {
		lift, rest = 5000, 12000
	}
	audio := slices.Repeat([]int16{rest}, 1568)
	for i, chip := range slices.Concat(negated(p)[:12], p, p, p, negated(p)[3:]) {
		audio[71+22*i] = 20000*chip + lift
	}
	return audio
}

func wireSync(hz float64, raised bool) []int16 {
	return append(sine(hz, 10000, 512), wirePreamble(raised)...)
}

func wireSymbol(d, values, length, zeros, step int) []int16 {
	base := make([]int16, length)
	copy(base[zeros:], []int16{40, -200, 560, -991, -1400, 7636, 15000, 7636, -1400, -991, 560, -200, 40})
	if d >= values/2 {
		base, d = negated(base), values-1-d
	}
	return slices.Concat(base[length-step*d:], base[:length-step*d])
}

func wireWord(digits string) (audio []int16) {
	for _, digit := range digits {
		d, _ := strconv.ParseUint(string(digit), 16, 4)
		audio = append(audio, wireSymbol(int(d), 16, 32, 0, 4)...)
	}
	return audio
}

func wireMessage(word string, raised bool) []int16 {
	return slices.Concat(wireSync(500, raised), silence(3), wireWord(word), silence(1))
}

func wireALAck(value int, raised bool) []int16 {
	words := []string{startWord, nackWord, ackWord, initiationWord}
	return slices.Concat(negated(wireSync(500, raised)), silence(1), wireWord(words[value>>2]), wireWord(words[value&3]))
}

// storedTables is the documented file format.
type storedTables struct {
	Scrambler, Interleaver []int
	Versions               [][]int `json:"redundancy_versions"`
}

// wireCode gives the code buffer: long division for the CRC, then the two encoders.
func wireCode(msd []byte, tables storedTables) []int {
	bits := make([]int, 1148)
	for i := range 8 * len(msd) {
		bits[i] = int(msd[i/8] >> (7 - i%8) & 1)
	}
	remainder := slices.Clone(bits)
	for i := range 1120 {
		if remainder[i] == 1 {
			for _, exponent := range []int{28, 26, 24, 23, 18, 17, 16, 15, 14, 11, 8, 4, 3, 0} {
				remainder[i+28-exponent] ^= 1
			}
		}
	}
	interleaved := make([]int, 1148)
	for i := range bits {
		bits[i] ^= remainder[i] ^ tables.Scrambler[i]
	}
	for i, from := range tables.Interleaver {
		interleaved[i] = bits[from]
	}
	code, tails := slices.Clone(bits), []int{}
	for _, input := range [][]int{bits, interleaved} {
		a := make([]int, 3+1148+3)
		for k := 3; k < len(a); k++ {
			if k-3 < 1148 {
				a[k] = input[k-3] ^ a[k-2] ^ a[k-3]
				code = append(code, a[k]^a[k-1]^a[k-3])
			} else {
				tails = append(tails, a[k-2]^a[k-3], a[k-1]^a[k-3])
			}
		}
	}
	return append(code, tails...)
}

func TestUplinkWaveform(t *testing.T) {
	text, err := json.Marshal(modem.BuiltInTables())
	testkit.Check(t, err)
	var tables storedTables
	testkit.Check(t, json.Unmarshal(text, &tables))
	msd := randomMSD(seeded(1))[:100]
	code := wireCode(msd, tables)

	for mode, layout := range map[modem.Mode]struct {
		hz                  float64
		length, zeros, step int
		mutes, data         [3]int
	}{
		modem.Fast:   {500, 16, 3, 4, [3]int{1, 2, 2}, [3]int{15, 15, 16}},
		modem.Robust: {800, 32, 5, 8, [3]int{1, 4, 4}, [3]int{30, 30, 32}},
	} {
		want := wireSync(layout.hz, false)
		for _, indices := range tables.Versions {
			for i, frames := range layout.data {
				want = append(want, silence(layout.mutes[i])...)
				for range frames * 160 / layout.length {
					d := 4*code[indices[0]] + 2*code[indices[1]] + code[indices[2]]
					want, indices = append(want, wireSymbol(d, 8, layout.length, layout.zeros, layout.step)...), indices[3:]
				}
				want = append(append(want, make([]int16, 64)...), wirePreamble(false)[1568-576:]...)
			}
			want = append(want, silence(3)...)
		}
		wantSamples(t, mode.String(), uplink(t, msd, mode, 8), want)
	}
}

func TestControlMessageWaveforms(t *testing.T) {
	for _, raised := range []bool{true, false} {
		psap := modem.NewPSAP(modem.PSAPConfig{PlainDownlink: !raised, ALAck: 0b0110})
		var downlink []int16
		for in := range slices.Chunk(append(uplink(t, []byte{1}, modem.Fast, 1), silence(211)...), 160) {
			var out modem.Frame
			psap.Process((*modem.Frame)(in), &out)
			downlink = append(downlink, out[:]...)
		}
		wantSamples(t, fmt.Sprint("raised ", raised), downlink, slices.Concat(
			slices.Repeat(wireMessage(startWord, raised), 2), slices.Repeat(wireMessage(nackWord, raised), 2),
			slices.Repeat(wireMessage(ackWord, raised), 5), slices.Repeat(wireALAck(0b0110, raised), 5), silence(10)))
	}

	vehicle := newVehicle(t, modem.VehicleConfig{MSD: []byte{1}, Push: true})
	wantSamples(t, "initiation", play(vehicle, silence(120)), append(slices.Repeat(wireMessage(initiationWord, false), 5), silence(20)...))
}

// Recordings made with one release must be readable by the next.
func TestBuiltInTablesNeverChange(t *testing.T) {
	text, err := json.Marshal(modem.BuiltInTables())
	testkit.Check(t, err)
	// The hash is that of version 1. The tests above fix what version 2 added.
	text = regexp.MustCompile(`"version":2(.*)"pulse":.*("parity_polynomial")`).ReplaceAll(text, []byte(`"version":1$1$2`))
	if got := fmt.Sprintf("%.8x", sha256.Sum256(text)); got != "e162b92ed1b0a0ec" {
		t.Errorf("the tables' hash is %s", got)
	}
}

func wantSamples(t *testing.T, what string, got, want []int16) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d samples, want %d", what, len(got), len(want))
	}
	for i := range got {
		if got[i] != want[i] {
			t.Fatalf("%s: sample %d is %d, want %d", what, i, got[i], want[i])
		}
	}
}
