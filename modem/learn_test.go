package modem_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// hiddenTables draws tables. Their versions leave out a share of the parity bits.
func hiddenTables(t testing.TB, seed int, unsent float64, changes map[string]any) *modem.Tables {
	random := seeded(seed)
	scrambler := make([]int, 1148)
	for i := range scrambler {
		scrambler[i] = random.IntN(2)
	}
	parity := slices.DeleteFunc(random.Perm(3456), func(index int) bool { return index < 1148 || random.Float64() < unsent })
	parity = slices.Repeat(parity, 4)
	var versions [][]int
	for version := range 8 {
		indices := random.Perm(1148 * (1 - version%2))
		taken := 1380 - len(indices)
		indices, parity = append(indices, parity[:taken]...), parity[taken:]
		random.Shuffle(len(indices), func(i, j int) { indices[i], indices[j] = indices[j], indices[i] })
		versions = append(versions, indices)
	}
	all := map[string]any{"scrambler": scrambler, "interleaver": random.Perm(1148), "redundancy_versions": versions}
	maps.Copy(all, changes)
	return parsed(t, edited(t, all))
}

// record gives recordings of which the first are robust.
func record(t testing.TB, tables *modem.Tables, count, robust int) (recordings []modem.Recording) {
	for i, msd := range modem.LearningMSDs()[:count] {
		mode := modem.Fast
		if i < robust {
			mode = modem.Robust
		}
		audio, err := modem.Uplink(msd, mode, 8, tables)
		testkit.Check(t, err)
		recordings = append(recordings, modem.Recording{Name: fmt.Sprint("take-", i), MSD: msd, Samples: append(make([]int16, 37*i), audio...)})
	}
	return recordings
}

func TestLearnedTablesSendTheSameSamples(t *testing.T) {
	for seed, test := range []struct {
		count, robust int
		unsent        float64
		changes       map[string]any
	}{
		{40, 0, 0, nil},
		{48, 3, 0.02, map[string]any{
			"msd_bit_order": "lsb-first", "crc_bit_order": "lsb-first", "symbol_bit_order": "lsb-first", "parity_polynomial": []int{0, 1, 2, 3},
			"robust": map[string]any{"leading_zeros": 19}, "sync_tone_amplitude": 7000, "sync_tone_phase": 90,
		}},
		{64, 1, 0, map[string]any{
			"crc_polynomial": []int{28, 27, 20, 9, 3, 0}, "crc_bit_order": "lsb-first", "parity_polynomial": []int{0, 3},
			"pulse": []int{-900, 5000, 14000, 9000, -2000, 300, -7},
			"fast":  map[string]any{"leading_zeros": 12, "mute_frames": []int{2, 0, 3, 1}, "data_frames": []int{16, 20, 10}},
		}},
	} {
		hidden := hiddenTables(t, seed, test.unsent, test.changes)
		lesson, err := modem.Learn("learnt", record(t, hidden, test.count, test.robust))
		testkit.Check(t, err)
		if lesson.Proved < 4 || lesson.Learnt+lesson.Proved != test.count || len(lesson.Modes) != 1+min(test.robust, 1) {
			t.Errorf("%d: got %+v", seed, lesson)
		}
		text, err := json.Marshal(lesson.Tables)
		testkit.Check(t, err)
		msd := randomMSD(seeded(seed))
		for _, mode := range lesson.Modes {
			want, _ := modem.Uplink(msd, mode, 8, hidden)
			got, _ := modem.Uplink(msd, mode, 8, parsed(t, text))
			if !slices.Equal(got, want) {
				t.Errorf("%d: the %s uplink differs with %.600s", seed, mode, text)
			}
		}
	}
}

func TestLearnNamesTheStepThatFailed(t *testing.T) {
	hidden := hiddenTables(t, 1, 0, nil)
	good := record(t, hidden, 40, 0)
	// changed multiplies some samples of one recording, counted from its sync frame's end.
	changed := func(index, from, length int, factor int16) func([]modem.Recording) []modem.Recording {
		return func(r []modem.Recording) []modem.Recording {
			r[index].Samples = slices.Clone(r[index].Samples)
			for i := range length {
				r[index].Samples[37*index+2080+from+i] *= factor
			}
			return r
		}
	}
	const version = 66 * 160
	for want, spoil := range map[string]func([]modem.Recording) []modem.Recording{
		"recordings: there are 39":        func(r []modem.Recording) []modem.Recording { return r[1:] },
		"recordings: the MSD of take-2":   func(r []modem.Recording) []modem.Recording { r[2].MSD = nil; return r },
		"sync: take-3":                    func(r []modem.Recording) []modem.Recording { r[3].Samples = make([]int16, 8000); return r },
		"layout: take-4 ends 4.7 s":       func(r []modem.Recording) []modem.Recording { r[4].Samples = r[4].Samples[:40000]; return r },
		"layout: take-0 does not have":    changed(0, 16*160, 640, 0),
		"symbols: take-5":                 changed(5, 800, 160, 0),
		"systematic-bits: take-0":         func(r []modem.Recording) []modem.Recording { r[0].MSD = []byte{1}; return r },
		"systematic-bits: take-6":         func(r []modem.Recording) []modem.Recording { r[6].MSD = []byte{1}; return r },
		"systematic-bits: the MSDs are":   func(r []modem.Recording) []modem.Recording { return slices.Repeat(r[:4], 10) },
		"redundancy-versions: bit":        changed(7, 7*version+160, 16, -1),
		"proof: with the tables, take-39": func(r []modem.Recording) []modem.Recording { r[39].MSD = []byte{1}; return r },
		"proof: 1 of the 3680 symbols":    changed(38, 7*version+160, 16, -1),
		"interleaver: after":              func([]modem.Recording) []modem.Recording { return record(t, hiddenTables(t, 1, 0.28, nil), 48, 0) },
	} {
		_, err := modem.Learn("", spoil(slices.Clone(good)))
		if failure, ok := errors.AsType[*modem.LearnError](err); !ok || !strings.HasPrefix(failure.Step+": "+failure.Detail, want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
