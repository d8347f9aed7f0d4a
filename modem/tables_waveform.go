package modem

import (
	"fmt"
	"slices"
)

// waveformData is the part of the tables that the standard's text gives, but that
// this project has only from memory.
type waveformData struct {
	Pulse         pulse      `json:"pulse"`
	Fast          layoutData `json:"fast"`
	Robust        layoutData `json:"robust"`
	CRCPolynomial []int      `json:"crc_polynomial"`
}

// layoutData places one mode's symbols. A redundancy version is laid out as
//
//	| mute | data | fragment | mute | data | fragment | mute | data | fragment | mute |
type layoutData struct {
	// LeadingZeros come before the pulse in the symbol of value 0.
	LeadingZeros int   `json:"leading_zeros"`
	MuteFrames   []int `json:"mute_frames"`
	DataFrames   []int `json:"data_frames"`
}

// What the receiver's buffers allow.
const (
	longestPulse = 16
	longestBurst = 40
	longestMute  = 8
)

func recalledWaveform() waveformData {
	return waveformData{
		Pulse:         pulse{40, -200, 560, -991, -1400, 7636, 15000, 7636, -1400, -991, 560, -200, 40},
		Fast:          layoutData{LeadingZeros: 3, MuteFrames: []int{1, 2, 2, 3}, DataFrames: []int{15, 15, 16}},
		Robust:        layoutData{LeadingZeros: 5, MuteFrames: []int{1, 4, 4, 3}, DataFrames: []int{30, 30, 32}},
		CRCPolynomial: []int{28, 26, 24, 23, 18, 17, 16, 15, 14, 11, 8, 4, 3, 0},
	}
}

func (d *waveformData) layout(mode Mode) *layoutData {
	if mode == Robust {
		return &d.Robust
	}
	return &d.Fast
}

func (d *waveformData) validateWaveform() error {
	exponents := slices.Compact(slices.Sorted(slices.Values(d.CRCPolynomial)))
	if len(exponents) < 2 || len(exponents) != len(d.CRCPolynomial) || exponents[0] != 0 || exponents[len(exponents)-1] != crcBits {
		return fmt.Errorf("crc_polynomial must list its exponents once each, from %d to 0", crcBits)
	}
	for mode := range Mode(len(modes)) {
		if err := d.layout(mode).validate(mode); err != nil {
			return fmt.Errorf("%s.%w", mode, err)
		}
	}
	return d.Pulse.validate()
}

func (p pulse) validate() error {
	const lowestPeak = 1000
	if len(p) < 1 || len(p) > longestPulse {
		return fmt.Errorf("pulse has %d entries: it needs 1 to %d", len(p), longestPulse)
	}
	if peak := int(slices.Max(p)); peak < lowestPeak || peak < -int(slices.Min(p)) || p.centre() > tapsBefore {
		return fmt.Errorf("pulse must have its largest sample among the first %d, and that must be %d or more", tapsBefore+1, lowestPeak)
	}
	likeness := func(shift int) (sum float32) {
		for i := shift; i < len(p); i++ {
			sum += float32(p[i]) * float32(p[i-shift])
		}
		return abs(sum)
	}
	for shift := modes[Fast].step; shift < len(p); shift += modes[Fast].step {
		if likeness(shift) > likeness(0)/3 {
			return fmt.Errorf("pulse is too wide: it cannot be told from itself %d samples later", shift)
		}
	}
	return nil
}

func (l *layoutData) validate(mode Mode) error {
	length := modes[mode].length
	if l.LeadingZeros < 0 || l.LeadingZeros >= length {
		return fmt.Errorf("leading_zeros is %d: use 0 to %d", l.LeadingZeros, length-1)
	}
	if err := validateList("mute_frames", l.MuteFrames, versionBursts+1, longestMute+1); err != nil {
		return err
	}
	if err := validateList("data_frames", l.DataFrames, versionBursts, longestBurst+1); err != nil {
		return err
	}
	missing := versionSymbols * length / FrameSamples
	for _, frames := range l.DataFrames {
		missing -= frames
	}
	if missing != 0 || slices.Contains(l.DataFrames, 0) {
		return fmt.Errorf("data_frames must add up to %d, with none empty", versionSymbols*length/FrameSamples)
	}
	return nil
}
