package modem

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

// How many recordings [Learn] takes.
const (
	// FewestRecordings keeps two coded bits from agreeing in all of them by chance.
	FewestRecordings = 40
	// mostLearnt is the width of a signature. Any more recordings serve the proof.
	mostLearnt = 64
)

// Recording is a vehicle's uplink at 8 kHz, with all its redundancy versions, and
// the MSD that it carries. The audio must not have passed a speech codec.
type Recording struct {
	// Name is for error messages.
	Name    string
	MSD     []byte
	Samples []int16
}

// Lesson is what [Learn] made of its recordings.
type Lesson struct {
	Tables *Tables
	// Learnt counts the recordings that the tables come from, and Proved those that
	// were kept back and that the tables explain to the last bit.
	Learnt, Proved int
	// Modes lists the modes that were recorded. Another keeps its built-in layout.
	Modes []Mode
}

// LearnError names the step at which [Learn] failed.
type LearnError struct {
	// Step is one of recordings, sync, layout, symbols, systematic-bits, parity,
	// crc, interleaver, redundancy-versions and proof, which run in that order.
	Step   string
	Detail string
}

func (e *LearnError) Error() string { return fmt.Sprintf("the step %q failed: %s", e.Step, e.Detail) }

func stepFailed(step, format string, args ...any) error {
	return &LearnError{step, fmt.Sprintf(format, args...)}
}

// LearningMSDs gives 64 MSDs to record for [Learn]. Any random ones would do.
func LearningMSDs() [][]byte {
	random := sequence(26268)
	msds := make([][]byte, mostLearnt)
	for i := range msds {
		for range MSDBytes {
			msds[i] = append(msds[i], byte(random.below(256)))
		}
	}
	return msds
}

// Learn finds the tables of the modem that made the recordings, and gives them a
// name. It keeps a tenth of each mode's recordings back to prove the result. An
// error is a [*LearnError].
//
// Every step from an MSD to its coded bits is affine over GF(2). So a coded bit
// is known by its signature, the value that it has in each recording, and the
// signatures that the MSDs predict can be looked up among those that were heard.
func Learn(name string, recordings []Recording) (Lesson, error) {
	if len(recordings) < FewestRecordings {
		return Lesson{}, stepFailed("recordings", "there are %d, and it takes at least %d", len(recordings), FewestRecordings)
	}
	var byMode [len(modes)][]*take
	for _, recording := range recordings {
		t, err := newTake(recording)
		if err != nil {
			return Lesson{}, err
		}
		byMode[t.mode] = append(byMode[t.mode], t)
	}
	var (
		lesson       Lesson
		learnt, kept []*take
		shapes       [len(modes)]*shape
	)
	for mode, takes := range byMode {
		if len(takes) == 0 {
			continue
		}
		// Each mode has its share of a signature's bits, and at least one.
		count := max(1, min(len(takes)*9/10, len(takes)*(mostLearnt-1)/len(recordings)))
		learnt, kept = append(learnt, takes[:count]...), append(kept, takes[count:]...)
		var err error
		if shapes[mode], err = learnShape(takes, count); err != nil {
			return Lesson{}, err
		}
		lesson.Modes = append(lesson.Modes, Mode(mode))
	}
	tables, err := learnTables(name, learnt, shapes)
	if err != nil {
		return Lesson{}, err
	}
	for _, t := range kept {
		if err := tables.prove(t); err != nil {
			return Lesson{}, err
		}
	}
	lesson.Tables, lesson.Learnt, lesson.Proved = tables, len(learnt), len(kept)
	return lesson, nil
}

// learnTables tries each pulse position as that of the value 0, in each mode:
// the audio alone does not tell. It gives the error of the most promising try.
func learnTables(name string, takes []*take, shapes [len(modes)]*shape) (*Tables, error) {
	var tries []*codeLearner
	for zero := range symbolSlots * symbolSlots {
		zeros := [len(modes)]int{zero % symbolSlots, zero / symbolSlots}
		if zeros[Fast] > 0 && shapes[Fast] == nil || zeros[Robust] > 0 && shapes[Robust] == nil {
			continue
		}
		data := tableData{
			Version: tablesVersion, Name: name, SymbolBitOrder: msbFirst, ALAckOrder: BuiltInTables().data.ALAckOrder,
			waveformData: waveformOf(shapes, zeros),
		}
		data.SyncToneAmplitude, data.SyncTonePhase = takes[0].syncTone()
		if err := data.validateWaveform(); err != nil {
			return nil, stepFailed("symbols", "the waveform is none that the tables can hold: %v", err)
		}
		tries = append(tries, newCodeLearner(data, takes, zeros))
	}
	slices.SortStableFunc(tries, func(a, b *codeLearner) int { return b.promise - a.promise })
	var first error
	for _, try := range tries[:2] { // Two positions can give the same signatures.
		tables, err := try.learn()
		if err == nil {
			return tables, nil
		}
		first = cmp.Or(first, err)
	}
	return nil, first
}

// prove checks tables against a recording that they were not learnt from.
func (t *Tables) prove(kept *take) error {
	listener := NewListener(t)
	events := append(slices.Clone(listener.Listen(kept.Samples)), listener.Flush()...)
	if !slices.ContainsFunc(events, func(e Event) bool { return e.Kind == EventMSD && bytes.Equal(e.MSD[:], kept.MSD) }) {
		return stepFailed("proof", "with the tables, %s does not give the MSD beside it", kept.Name)
	}
	if wrong := t.wrongSymbols(kept); wrong > 0 {
		return stepFailed("proof", "%d of the %d symbols of %s are not what the tables would send", wrong, len(kept.symbols), kept.Name)
	}
	return nil
}

// wrongSymbols counts where a recording differs from what the tables send for its MSD.
func (t *Tables) wrongSymbols(recorded *take) (wrong int) {
	code, f := t.code(recorded.MSD), &t.formats[recorded.mode]
	zero := (f.peak(0) - recorded.peak + f.length + f.step/2) % f.length / f.step
	for n, heard := range recorded.symbols {
		if heard.value(zero) != t.symbolValue(&code, n) {
			wrong++
		}
	}
	return wrong
}
