package modem_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/modem"
)

// edited gives the built-in tables' file with some keys changed; nil removes one.
func edited(t testing.TB, changes map[string]any) []byte {
	text, err := json.Marshal(modem.BuiltInTables())
	testkit.Check(t, err)
	var file map[string]any
	testkit.Check(t, json.Unmarshal(text, &file))
	for key, value := range changes {
		if file[key] = value; value == nil {
			delete(file, key)
		}
	}
	text, err = json.Marshal(file)
	testkit.Check(t, err)
	return text
}

func parsed(t testing.TB, text []byte) *modem.Tables {
	tables, err := modem.ParseTables(text)
	testkit.Check(t, err)
	return tables
}

func otherTables(t testing.TB) *modem.Tables {
	return parsed(t, edited(t, map[string]any{"interleaver": seeded(1).Perm(1148), "symbol_bit_order": "lsb-first"}))
}

func TestEveryTableTakesEffect(t *testing.T) {
	var versions [][]int
	for version := range 8 {
		versions = append(versions, slices.Concat(seeded(version).Perm(3456)[:232], seeded(version).Perm(1148)))
	}
	msd := randomMSD(seeded(1))
	for _, change := range []map[string]any{
		{"scrambler": make([]int, 1148)},
		{"interleaver": seeded(1).Perm(1148)},
		{"redundancy_versions": versions},
		{"parity_polynomial": []int{3, 2, 1, 0}},
		{"parity_polynomial": []int{0, 3}},
		{"msd_bit_order": "lsb-first"},
		{"crc_bit_order": "lsb-first"},
		{"symbol_bit_order": "lsb-first"},
		{"crc_polynomial": []int{28, 3, 0}},
		{"pulse": []int{-900, 5000, 14000, 9000, -2000, 300}},
		{"fast": map[string]any{"leading_zeros": 14}},
		{"fast": map[string]any{"mute_frames": []int{2, 0, 3, 1}, "data_frames": []int{16, 20, 10}}},
	} {
		tables := parsed(t, edited(t, change))
		audio, err := modem.Uplink(msd, modem.Fast, 5, tables)
		testkit.Check(t, err)
		// Only the code can make up for these two frames.
		audio = through(t, nil, audio, muted(3200, 3520))
		if events := listen(audio, tables); kinds(events) != "sync msd" || !bytes.Equal(events[1].MSD[:], msd) {
			t.Errorf("%.60v: heard %q", change, kinds(events))
		}
		if slices.Equal(audio, through(t, nil, uplink(t, msd, modem.Fast, 5), muted(3200, 3520))) {
			t.Errorf("%.60v changed nothing", change)
		}
	}
}

func TestVersion1TablesGiveTheSameAudio(t *testing.T) {
	tables := parsed(t, edited(t, map[string]any{"version": 1, "pulse": nil, "crc_polynomial": nil, "fast": nil, "robust": nil}))
	for _, mode := range []modem.Mode{modem.Fast, modem.Robust} {
		audio, err := modem.Uplink([]byte{1}, mode, 8, tables)
		testkit.Check(t, err)
		if !slices.Equal(audio, uplink(t, []byte{1}, mode, 8)) {
			t.Errorf("the %s uplink has changed", mode)
		}
	}
}

func TestOtherTablesGiveNoMSD(t *testing.T) {
	for _, tables := range []*modem.Tables{otherTables(t), parsed(t, edited(t, map[string]any{"scrambler": make([]int, 1148)}))} {
		if got := kinds(listen(uplink(t, []byte{1}, modem.Fast, 8), tables)); got != "sync" {
			t.Errorf("heard %q", got)
		}
	}
}

func TestToneAndALAckSettings(t *testing.T) {
	tables := parsed(t, edited(t, map[string]any{"sync_tone_amplitude": 5000, "sync_tone_phase": 90, "al_ack_order": "lsb-first"}))
	audio, err := modem.Uplink([]byte{1}, modem.Fast, 1, tables)
	testkit.Check(t, err)
	if audio[0] != 5000 || audio[4] != 0 {
		t.Errorf("the tone begins %v", audio[:5])
	}
	if events := listen(wireALAck(0b0111, true), tables); len(events) != 1 || events[0].ALAck != 0b1101 {
		t.Errorf("heard %+v", events)
	}
}

func TestTablesAsWindowsSavesThem(t *testing.T) {
	text := edited(t, map[string]any{"name": "Köln"})
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)
	testkit.Check(t, err)
	for _, file := range [][]byte{wide, slices.Concat([]byte("\ufeff"), text, []byte("\r\n"))} {
		if name := parsed(t, file).Name(); name != "Köln" {
			t.Errorf("the name is %q", name)
		}
	}
}

func TestBadTables(t *testing.T) {
	with := func(key string, value any) string { return string(edited(t, map[string]any{key: value})) }
	for want, text := range map[string]string{
		"line 1: not JSON":                                  "",
		"line 2: not JSON":                                  "{\n,}",
		"must be a JSON object":                             "[1]",
		"line 2: null is not a value":                       "{\"version\": 1, \"scrambler\": [0,\nnull]}",
		"version is 0":                                      "{}",
		"version is 3":                                      `{"version": 3, "new_key": 1}`,
		`unknown field "scrambeler"`:                        with("scrambeler", 1),
		"line 1: scrambler cannot hold this string":         with("scrambler", "0101"),
		"scrambler has 0 entries: it needs 1148":            with("scrambler", nil),
		"scrambler[0] is 2: use 0 to 1":                     with("scrambler", slices.Repeat([]int{2}, 1148)),
		"interleaver[0] is -1":                              with("interleaver", slices.Repeat([]int{-1}, 1148)),
		"interleaver[1] repeats the 0 of interleaver[0]":    with("interleaver", make([]int, 1148)),
		"redundancy_versions has 1 lists":                   with("redundancy_versions", [][]int{{1}}),
		"redundancy_versions[0][0] is 3456: use 0 to 3455":  with("redundancy_versions", slices.Repeat([][]int{slices.Repeat([]int{3456}, 1380)}, 8)),
		"redundancy_versions[0] lacks the systematic bit 1": with("redundancy_versions", slices.Repeat([][]int{make([]int, 1380)}, 8)),
		"parity_polynomial must be":                         with("parity_polynomial", []int{0, 2, 3}),
		`crc_bit_order is "big"`:                            with("crc_bit_order", "big"),
		"sync_tone_amplitude is 40000":                      with("sync_tone_amplitude", 40000),
		"pulse has 0 entries":                               with("pulse", []int{}),
		"pulse cannot hold this number":                     with("pulse", []int{40000}),
		"pulse must have its largest":                       with("pulse", []int{-15000, 2000}),
		"pulse is too wide":                                 with("pulse", slices.Repeat([]int{9000}, 12)),
		"crc_polynomial must":                               with("crc_polynomial", []int{16, 12, 5, 0}),
		"robust.leading_zeros is 32":                        with("robust", map[string]any{"leading_zeros": 32}),
		"fast.mute_frames has 1 entries":                    with("fast", map[string]any{"mute_frames": []int{1}}),
		"fast.data_frames must":                             with("fast", map[string]any{"data_frames": []int{15, 15, 15}}),
		"sync_tone_phase is 400":                            with("sync_tone_phase", 400),
	} {
		if _, err := modem.ParseTables([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParseTables(f *testing.F) {
	f.Add(edited(f, nil))
	f.Add([]byte(`{"version": 1}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		tables, err := modem.ParseTables(text)
		if err != nil {
			return
		}
		audio, err := modem.Uplink([]byte{1}, modem.Fast, 2, tables)
		testkit.Check(t, err)
		if got := kinds(listen(audio, tables)); got != "sync msd" {
			t.Errorf("valid tables, but heard %q", got)
		}
	})
}
