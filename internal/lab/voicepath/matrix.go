package voicepath

import (
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
)

// Remedy is one cure for the canceller, applied alone.
type Remedy struct {
	Name           string
	treatment      ecctl.Treatment
	raisedDownlink bool
}

// Remedies lists the cures, beginning with none.
func Remedies() []Remedy {
	return []Remedy{
		{"none", ecctl.Keep, false},
		{"disable", ecctl.Disable, false},
		{"tone", ecctl.Tone, false},
		{"raised", ecctl.Keep, true},
	}
}

// MatrixEntry is a scenario in the matrix of remedies.
type MatrixEntry struct {
	Scenario
	Remedy string
}

// Matrix varies a scenario over pull and push, within that over the settings of
// the NLP, and within that over the remedies.
func Matrix(base Scenario, settings []NLP) []MatrixEntry {
	var entries []MatrixEntry
	for _, push := range []bool{false, true} {
		for _, nlp := range settings {
			for _, remedy := range Remedies() {
				entry := MatrixEntry{Scenario: base, Remedy: remedy.Name}
				entry.Push, entry.Network.Canceller.NLP = push, nlp
				entry.Treatment, entry.PlainDownlink = remedy.treatment, !remedy.raisedDownlink
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// Sweep gives settings of the NLP: each margin with each hangover.
type Sweep struct {
	Margins   []float64
	Hangovers []time.Duration
}

// DefaultSweep is for the matrix of remedies. It spans NLPs from one that lets
// the whole downlink pass to one that mutes it.
func DefaultSweep() Sweep {
	return Sweep{
		Margins:   []float64{-6, 0, 6, 12},
		Hangovers: []time.Duration{0, 64 * time.Millisecond, 128 * time.Millisecond},
	}
}

// Or fills what the sweep leaves out from another.
func (s Sweep) Or(other Sweep) Sweep {
	if s.Margins == nil {
		s.Margins = other.Margins
	}
	if s.Hangovers == nil {
		s.Hangovers = other.Hangovers
	}
	return s
}

// Settings lists the sweep's settings, or tells why one makes the scenario invalid.
func (s Sweep) Settings(scenario Scenario) ([]NLP, error) {
	var settings []NLP
	for _, margin := range s.Margins {
		for _, hangover := range s.Hangovers {
			scenario.Network.Canceller.NLP = NLP{Margin: margin, Hangover: hangover}
			if err := scenario.Validate(); err != nil {
				return nil, err
			}
			settings = append(settings, scenario.Network.Canceller.NLP)
		}
	}
	return settings, nil
}
