// Package alarms notices from the hourly totals that calls have stopped, go
// unanswered, or arrive without their flag or their place.
//
// Each alarm is a cumulative sum test (Page's CUSUM): it adds up how much better a
// fault explains the calls than the usual traffic does, and is raised at a
// threshold. Few calls are little evidence, so a small region and the rare eCall
// need no special case: they only take longer.
package alarms

import "time"

// Kind says what an alarm is about.
type Kind string

// The kinds.
const (
	// Quiet is far fewer calls than are usual for the hour.
	Quiet Kind = "quiet"
	// AnswerRatio is far more calls failed or abandoned than is usual.
	AnswerRatio Kind = "answer-ratio"
	// Unflagged is calls that go on arriving, with no eCalls among them.
	Unflagged Kind = "ecalls-unflagged"
	// Unplaced is far more calls with no region than is usual.
	Unplaced Kind = "unplaced"
	// RepeatCaller is one caller who keeps calling.
	RepeatCaller Kind = "repeat-caller"
)

// Kinds lists every kind.
var Kinds = []Kind{Quiet, AnswerRatio, Unflagged, Unplaced, RepeatCaller}

// Scope says what an alarm's name is the name of.
type Scope string

// The scopes.
const (
	// Network is all calls, and has no name.
	Network Scope = "network"
	Region  Scope = "region"
	Trunk   Scope = "trunk"
	// Caller is named as the decision log would.
	Caller Scope = "caller"
)

// Subject is the calls that an alarm is about.
type Subject struct {
	Scope Scope  `json:"scope"`
	Name  string `json:"name,omitempty"`
}

// Alarm is a raised alarm.
type Alarm struct {
	Kind Kind `json:"kind"`
	Subject
	// Since is about when the trouble began.
	Since time.Time `json:"since"`
	// Text gives the evidence in a sentence without a full stop.
	Text string `json:"text"`
}

// origin completes "calls from".
func (s Subject) origin() string {
	if s.Scope == Network {
		return "the whole network"
	}
	return "the " + string(s.Scope) + " " + s.Name
}
