package modem

import (
	"fmt"
	"slices"
)

// Tables is everything that two modems must agree on and that only the source
// attached to TS 26.268 publishes: the scrambler, the interleaver, the
// redundancy versions, bit orders, the pulse and the like. It comes from
// [BuiltInTables], [ParseTables] or [Learn], never changes, and may be shared. Wherever Tables are
// asked for, nil means the built-in ones.
type Tables struct {
	data tableData

	// symbols gives the coded bits of every symbol of a transmission, highest first.
	symbols      [Versions * versionSymbols][symbolBits]uint16
	trellises    [2][trellisSteps]trellisStep
	parityTaps   parityTaps
	crcGenerator uint32
	formats      [len(modes)]format
	// wordShapes holds the code words with each symbol at zero mean and unit energy.
	wordShapes [len(codeWords)][wordSamples]float32
}

// tablesVersion 2 added waveformData.
const tablesVersion = 2

// tableData is the stored form of Tables.
type tableData struct {
	Version           int      `json:"version"`
	Name              string   `json:"name"`
	MSDBitOrder       bitOrder `json:"msd_bit_order"`
	CRCBitOrder       bitOrder `json:"crc_bit_order"`
	SymbolBitOrder    bitOrder `json:"symbol_bit_order"`
	ALAckOrder        bitOrder `json:"al_ack_order"`
	SyncToneAmplitude int      `json:"sync_tone_amplitude"`
	SyncTonePhase     float64  `json:"sync_tone_phase"`
	waveformData
	ParityPolynomial   []int   `json:"parity_polynomial"`
	Scrambler          []int   `json:"scrambler"`
	Interleaver        []int   `json:"interleaver"`
	RedundancyVersions [][]int `json:"redundancy_versions"`
}

type bitOrder string

const (
	msbFirst bitOrder = "msb-first"
	lsbFirst bitOrder = "lsb-first"
)

// shift gives the weight of the nth bit sent of a value that is width bits wide.
func (o bitOrder) shift(n, width int) int {
	if o == lsbFirst {
		return n
	}
	return width - 1 - n
}

// Name gives the name that the tables' author chose.
func (t *Tables) Name() string { return t.orBuiltIn().data.Name }

func (t *Tables) orBuiltIn() *Tables {
	if t == nil || t.data.Version == 0 {
		return BuiltInTables()
	}
	return t
}

// newTables indexes valid data.
func newTables(data tableData) *Tables {
	t := &Tables{data: data}
	for version, indices := range data.RedundancyVersions {
		for i, index := range indices {
			shift := data.SymbolBitOrder.shift(i%symbolBits, symbolBits)
			t.symbols[version*versionSymbols+i/symbolBits][symbolBits-1-shift] = uint16(index)
		}
	}
	for _, exponent := range data.CRCPolynomial {
		t.crcGenerator |= 1 << exponent
	}
	for mode := range Mode(len(modes)) {
		t.formats[mode] = newFormat(mode, data.Pulse, *data.layout(mode))
	}
	t.buildTrellises()
	t.buildWordShapes()
	return t
}

func (d *tableData) validate() error {
	for _, check := range []func() error{d.validateSettings, d.validateWaveform, d.validateCode, d.validateVersions} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (d *tableData) validateSettings() error {
	for _, field := range []struct {
		key   string
		order bitOrder
	}{
		{"msd_bit_order", d.MSDBitOrder}, {"crc_bit_order", d.CRCBitOrder},
		{"symbol_bit_order", d.SymbolBitOrder}, {"al_ack_order", d.ALAckOrder},
	} {
		if field.order != msbFirst && field.order != lsbFirst {
			return fmt.Errorf("%s is %.40q: use %q or %q", field.key, field.order, msbFirst, lsbFirst)
		}
	}
	if d.SyncToneAmplitude < 1000 || d.SyncToneAmplitude > 32767 {
		return fmt.Errorf("sync_tone_amplitude is %d: use 1000 to 32767", d.SyncToneAmplitude)
	}
	if d.SyncTonePhase < -360 || d.SyncTonePhase > 360 {
		return fmt.Errorf("sync_tone_phase is %g: use -360 to 360 degrees", d.SyncTonePhase)
	}
	return nil
}

// parityPolynomials leaves out 1 + D^2 + D^3, the feedback: as parity it would
// only copy the input.
var parityPolynomials = [][]int{{0, 1, 3}, {0, 1, 2, 3}, {0, 3}}

func (d *tableData) validateCode() error {
	exponents := slices.Sorted(slices.Values(d.ParityPolynomial))
	if !slices.ContainsFunc(parityPolynomials, func(valid []int) bool { return slices.Equal(valid, exponents) }) {
		return fmt.Errorf("parity_polynomial must be [0, 1, 3], [0, 1, 2, 3] or [0, 3]: the exponents of a polynomial of degree %d other than the feedback", tailSteps)
	}
	if err := validateList("scrambler", d.Scrambler, blockBits, 2); err != nil {
		return err
	}
	if err := validateList("interleaver", d.Interleaver, blockBits, blockBits); err != nil {
		return err
	}
	for i, index := range d.Interleaver {
		if first := slices.Index(d.Interleaver, index); first < i {
			return fmt.Errorf("interleaver[%d] repeats the %d of interleaver[%d]: each of 0 to %d must appear once", i, index, first, blockBits-1)
		}
	}
	return nil
}

func (d *tableData) validateVersions() error {
	if len(d.RedundancyVersions) != Versions {
		return fmt.Errorf("redundancy_versions has %d lists: it needs %d", len(d.RedundancyVersions), Versions)
	}
	for version, indices := range d.RedundancyVersions {
		if err := validateList(fmt.Sprintf("redundancy_versions[%d]", version), indices, versionBits, codeBits); err != nil {
			return err
		}
	}
	for bit := range blockBits {
		if !slices.Contains(d.RedundancyVersions[0], bit) {
			return fmt.Errorf("redundancy_versions[0] lacks the systematic bit %d: it needs all of 0 to %d to be decoded alone", bit, blockBits-1)
		}
	}
	return nil
}

func validateList(key string, values []int, length, limit int) error {
	if len(values) != length {
		return fmt.Errorf("%s has %d entries: it needs %d", key, len(values), length)
	}
	for i, value := range values {
		if value < 0 || value >= limit {
			return fmt.Errorf("%s[%d] is %d: use 0 to %d", key, i, value, limit-1)
		}
	}
	return nil
}
