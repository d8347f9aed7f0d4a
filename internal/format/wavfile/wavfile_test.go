package wavfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// chord has tones near both ends of the telephone band, and fades in and out.
func chord() []int16 {
	samples := make([]int16, Rate)
	for i := range samples {
		at := float64(i) / Rate
		samples[i] = int16(10000 * math.Sin(math.Pi*at) * (math.Sin(2*math.Pi*310*at) + math.Sin(2*math.Pi*3100*at)))
	}
	return samples
}

func decode(t *testing.T, file []byte) [][]int16 {
	t.Helper()
	channels, err := Decode(bytes.NewReader(file))
	testkit.Check(t, err)
	return channels
}

func TestWhatSoxWrites(t *testing.T) {
	sox, want := testkit.Peer(t, "sox", "sox"), chord()
	for options, tolerance := range map[string]float64{
		"": 0, "-B": 0, "-b 24": 0, "-b 32": 0, "-c 2": 0, "-c 6": 0, "-e float -b 32": 1, "-e float -b 64": 1,
		"-b 8": 256, "-e a-law": 600, "-e u-law": 600,
		"-r 11025": 50, "-r 16000": 50, "-r 44100 -c 2 -b 24": 50, "-r 48000": 50, "-r 192000": 50, "-r 8001": 150,
	} {
		t.Run(options, func(t *testing.T) {
			cmd := exec.Command(sox, slices.Concat([]string{"-D", "-t", "wav", "-", "-t", "wav"}, strings.Fields(options), []string{"-"})...)
			cmd.Stdin = bytes.NewReader(Encode(want))
			file, err := cmd.Output()
			testkit.Check(t, err)
			for _, got := range decode(t, file) {
				if len(got) < len(want) || len(got) > len(want)+1 {
					t.Fatalf("%d samples, want %d", len(got), len(want))
				}
				for i := range want {
					if math.Abs(float64(got[i])-float64(want[i])) > tolerance {
						t.Fatalf("sample %d is %d, want %d", i, got[i], want[i])
					}
				}
			}
		})
	}
}

func TestRoundTrip(t *testing.T) {
	testkit.Property(t, func(rt *rapid.T) {
		want := rapid.SliceOfN(rapid.SliceOf(rapid.Int16()), 1, 3).Draw(rt, "channels")
		got, err := Decode(iotest.OneByteReader(bytes.NewReader(Encode(want...))))
		if err != nil || len(got) != len(want) {
			rt.Fatalf("%d channels, %v", len(got), err)
		}
		for c := range want {
			if padded := slices.Concat(want[c], make([]int16, len(got[0])-len(want[c]))); !slices.Equal(got[c], padded) {
				rt.Fatalf("channel %d is %v", c, got[c])
			}
		}
	})
}

// patched gives a small file with a field of its header changed.
func patched[T uint16 | uint32](at int, value T) []byte {
	file := Encode([]int16{1, 2, 3})
	_, _ = binary.Encode(file[at:], binary.LittleEndian, value)
	return file
}

func TestUntidyFiles(t *testing.T) {
	file := Encode([]int16{1, 2, 3})
	for name, test := range map[string]struct {
		file []byte
		cut  bool
	}{
		"size never filled in": {file: patched(40, uint32(0))},
		"streamed":             {file: patched(40, uint32(math.MaxUint32))},
		"cut within a sample":  {file: append(patched(40, uint32(100)), 9), cut: true},
		"odd chunk":            {file: slices.Concat(file[:36], []byte("LIST\x01\x00\x00\x00x\x00"), file[36:])},
		"odd chunk, unpadded":  {file: slices.Concat(file[:36], []byte("LIST\x01\x00\x00\x00x"), file[36:])},
		"chunk after the data": {file: slices.Concat(file, []byte("id3 \x02\x00\x00\x00xx"))},
		"RF64":                 {file: append([]byte("RF64"), patched(40, uint32(math.MaxUint32))[4:]...)},
	} {
		r, err := NewReader(bytes.NewReader(test.file))
		testkit.Check(t, err)
		block, err := r.Next()
		if err != nil || !slices.Equal(block[0], []int16{1, 2, 3}) || r.Cut() != test.cut {
			t.Errorf("%s: %v, cut %t, %v", name, block, r.Cut(), err)
		}
		if _, err := r.Next(); !errors.Is(err, io.EOF) {
			t.Errorf("%s: then %v", name, err)
		}
	}
}

func TestBadFiles(t *testing.T) {
	file := Encode([]int16{1})
	for want, bad := range map[string][]byte{
		"is empty":                 nil,
		`begins with "ID3\x1b"`:    []byte("ID3\x1b"),
		"ends before its samples":  file[:30],
		"no fmt chunk":             slices.Concat(file[:12], file[36:]),
		"fmt chunk has 2 bytes":    patched(16, uint32(2)),
		"compressed with GSM 6.10": patched(20, uint16(0x31)),
		"tag 0x99":                 patched(20, uint16(0x99)),
		"0 channels":               patched(22, uint16(0)),
		"1 samples a second":       patched(24, uint32(1)),
		"33 channels":              patched(22, uint16(mostChannels+1)),
		"384001 samples a second":  patched(24, uint32(highestRate+1)),
		"0 bits":                   patched(34, uint16(0)),
	} {
		if _, err := Decode(bytes.NewReader(bad)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Encode([]int16{1, 2, 3}, []int16{4}))
	f.Add(patched(24, uint32(44100)))
	f.Fuzz(func(t *testing.T, file []byte) {
		channels, _ := Decode(bytes.NewReader(file))
		for _, channel := range channels {
			if len(channel) != len(channels[0]) || len(channel) > len(file)*Rate/lowestRate {
				t.Fatalf("%d and %d samples from %d bytes", len(channels[0]), len(channel), len(file))
			}
		}
	})
}
