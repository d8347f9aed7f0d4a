//go:build !static && linux && (amd64 || arm64)

package ecctl_test

import (
	"slices"
	"testing"

	"github.com/ebitengine/purego"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/codectest"
)

// From spandsp's modem_connect_tones.h.
const (
	spandspAnswerTone         = 2
	spandspReversedAnswerTone = 3
)

// spandspVerdict gives the last tone that spandsp's detector reports.
func spandspVerdict(t *testing.T, audio []int16) (verdict int32) {
	t.Helper()
	library, err := purego.Dlopen("libspandsp.so.2", purego.RTLD_NOW)
	if err != nil {
		testkit.Missing(t, "libspandsp.so.2", "libspandsp2")
	}
	var (
		create func(state uintptr, tone int32, callback, userData uintptr) uintptr
		hear   func(state uintptr, samples *int16, count int32) int32
		report func(state uintptr) int32
		free   func(state uintptr) int32
	)
	purego.RegisterLibFunc(&create, library, "modem_connect_tones_rx_init")
	purego.RegisterLibFunc(&hear, library, "modem_connect_tones_rx")
	purego.RegisterLibFunc(&report, library, "modem_connect_tones_rx_get")
	purego.RegisterLibFunc(&free, library, "modem_connect_tones_rx_free")

	detector := create(0, spandspAnswerTone, 0, 0)
	defer free(detector)
	for frame := range slices.Chunk(audio, codec.FrameSize) {
		hear(detector, &frame[0], int32(len(frame)))
		if tone := report(detector); tone != 0 {
			verdict = tone
		}
	}
	return verdict
}

func TestSpandspRecognisesTheDisablingTone(t *testing.T) {
	for _, name := range []codec.Name{codec.Linear, codec.ALaw, codec.ULaw} {
		tone := ecctl.DisablingTone()
		codectest.Open(t, name).Pass(tone)
		if verdict := spandspVerdict(t, tone); verdict != spandspReversedAnswerTone {
			t.Errorf("through %s spandsp heard tone %d, want %d", name, verdict, spandspReversedAnswerTone)
		}
	}
}

func TestSpandspTellsTheToneWithoutReversalsApart(t *testing.T) {
	steady := slices.Repeat(ecctl.DisablingTone()[:codec.FrameSize], 165)
	if verdict := spandspVerdict(t, steady); verdict != spandspAnswerTone {
		t.Errorf("spandsp heard tone %d, want %d", verdict, spandspAnswerTone)
	}
}
