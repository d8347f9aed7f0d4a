package modem

import "fmt"

const (
	symbolBits     = 3
	symbolValues   = 1 << symbolBits
	versionSymbols = 460
	versionBits    = versionSymbols * symbolBits

	// A version's data comes in three bursts, each followed by a sync fragment.
	versionBursts = 3
)

// modes holds what no tables change.
var modes = [...]struct {
	name         string
	toneHz       float64
	length, step int // of a symbol, and from one pulse position to the next
}{
	Fast:   {"fast", 500, 16, 4},
	Robust: {"robust", 800, 32, 8},
}

// format is the uplink's layout in one mode. Lengths are in frames.
type format struct {
	alphabet
	bursts        [versionBursts]burst
	versionFrames int
}

func newFormat(mode Mode, p pulse, layout layoutData) format {
	f := format{alphabet: alphabet{pulse: p, length: modes[mode].length, step: modes[mode].step, lead: layout.LeadingZeros}}
	for n, frames := range layout.DataFrames {
		f.bursts[n] = burst{f.versionFrames + layout.MuteFrames[n], frames}
		f.versionFrames = f.bursts[n].end() + fragmentFrames
	}
	f.versionFrames += layout.MuteFrames[versionBursts]
	return f
}

// burst is a run of data frames, placed from the start of its version.
type burst struct{ start, frames int }

func (b burst) end() int { return b.start + b.frames }

func (f *format) frameSymbols() int   { return FrameSamples / f.length }
func (f *format) versionSamples() int { return f.versionFrames * FrameSamples }

// burst gives the nth burst of a transmission, placed from the end of the sync frame.
func (f *format) burst(n int) burst {
	b := f.bursts[n%versionBursts]
	b.start += n / versionBursts * f.versionFrames
	return b
}

// fragmentEnd gives the samples from the end of the sync frame to the end of
// the fragment that follows the nth burst.
func (f *format) fragmentEnd(n int) int { return f.burst(n).end()*FrameSamples + fragmentSamples }

// Uplink gives what a vehicle sends for an MSD of 1 to 140 bytes: a sync frame
// and then 1 to 8 redundancy versions. Nil tables are the built-in ones.
func Uplink(msd []byte, mode Mode, versions int, tables *Tables) ([]int16, error) {
	if versions < 1 || versions > Versions {
		return nil, fmt.Errorf("cannot send %d redundancy versions: there are 1 to %d", versions, Versions)
	}
	sender, err := newUplinkSender(msd, mode, tables.orBuiltIn())
	if err != nil {
		return nil, err
	}
	samples := make([]int16, syncSamples+versions*sender.tables.formats[mode].versionSamples())
	for at := 0; at < len(samples); at += FrameSamples {
		sender.next((*Frame)(samples[at:]))
	}
	return samples, nil
}

// uplinkSender makes the uplink a frame at a time. After the last version it
// goes on with the first.
type uplinkSender struct {
	tables  *Tables
	code    [codeBits]uint8
	mode    Mode
	version int // the next to be written
	buffer  []int16
	unsent  []int16
}

func newUplinkSender(msd []byte, mode Mode, tables *Tables) (*uplinkSender, error) {
	if len(msd) < 1 || len(msd) > MSDBytes {
		return nil, fmt.Errorf("the MSD has %d bytes: the modem carries 1 to %d", len(msd), MSDBytes)
	}
	if err := mode.validate(); err != nil {
		return nil, err
	}
	s := &uplinkSender{tables: tables, buffer: make([]int16, max(tables.formats[Fast].versionSamples(), tables.formats[Robust].versionSamples()))}
	s.code = tables.code(msd)
	s.restart(mode)
	return s, nil
}

func (s *uplinkSender) restart(mode Mode) {
	s.mode, s.version, s.unsent = mode, 0, s.buffer[:syncSamples]
	s.tables.writeSyncFrame(s.unsent, mode, plainPreamble)
}

func (s *uplinkSender) next(out *Frame) {
	if len(s.unsent) == 0 {
		s.writeVersion()
	}
	s.unsent = s.unsent[copy(out[:], s.unsent):]
}

func (s *uplinkSender) writeVersion() {
	f := &s.tables.formats[s.mode]
	s.unsent = s.buffer[:f.versionSamples()]
	clear(s.unsent)
	symbol := s.version * versionSymbols
	for n, b := range f.bursts {
		for at := b.start * FrameSamples; at < b.end()*FrameSamples; at += f.length {
			f.write(s.unsent[at:], s.tables.symbolValue(&s.code, symbol))
			symbol++
		}
		plainPreamble.write(s.unsent[b.end()*FrameSamples:f.fragmentEnd(n)], fragmentChips)
	}
	s.version = (s.version + 1) % Versions
}

// symbolValue gives the nth symbol of a transmission.
func (t *Tables) symbolValue(code *[codeBits]uint8, n int) (value int) {
	for _, index := range t.symbols[n] {
		value = value<<1 | int(code[index])
	}
	return value
}
