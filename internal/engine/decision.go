package engine

import (
	"context"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

// Decision says where one call goes and why. Its JSON is the same in the
// command line's output, the HTTP API and the decision log.
type Decision struct {
	ID        string     `json:"decision_id"`
	Timestamp time.Time  `json:"timestamp"`
	Revision  string     `json:"revision"`
	Call      setup.Call `json:"call"`
	// RoutedAs is the class whose routes the call got.
	RoutedAs     ecflags.Class `json:"routed_as,omitempty"`
	Region       string        `json:"region,omitempty"`
	RegionSource RegionSource  `json:"region_source,omitempty"`
	// Routes holds the best route first. Decisions share it: do not change it.
	Routes   []Route `json:"routes"`
	Reason   string  `json:"reason"`
	Fallback bool    `json:"fallback"`
	// Warnings tell what made the answer less precise. Decisions share them too.
	Warnings []Warning `json:"warnings,omitempty"`
	// CellFromTap tells that the call did not come with its cell, which is to be passed on.
	CellFromTap bool `json:"-"`
	// CellPosition is set if the call has no location, and one of its PSAPs asks for this.
	CellPosition *CellPosition `json:"cell_position,omitempty"`
	// Outcome is added by a front end that saw what became of the call.
	Outcome *Outcome `json:"outcome,omitempty"`
	// Took is how long deciding took.
	Took time.Duration `json:"-"`
	// Question tells that the decision came from [Engine.Ask].
	Question bool `json:"-"`
	// Unauthorised tells that whoever asked may not have a gateway commanded, now or
	// when the call is handed over.
	Unauthorised bool `json:"-"`
}

// RegionSource tells what placed a call in its region.
type RegionSource string

// The region sources, in the order in which they are tried.
const (
	RegionByCell RegionSource = "cell"
	// RegionByRule is for a rule's cell, where the signalled one placed the call nowhere.
	RegionByRule     RegionSource = "rule"
	RegionByCode     RegionSource = "code"
	RegionByMSD      RegionSource = "msd"
	RegionByLocation RegionSource = "pidf-lo"
)

// Warning names a shortcoming of the plan or the policy that a call ran into.
// What is odd about the call itself is one of its anomalies.
type Warning string

// The warnings.
const (
	// UnknownCell tells that the plan puts the call's cell in no region. The caller's
	// position is tried instead.
	UnknownCell Warning = "unknown-cell"
	// Bug tells that a step of the decision met a bug in ecallctl, and was left out. The
	// reason says where.
	Bug Warning = "bug"
	// PolicyFailed tells that the decision is undefined or has no routes, or two rules
	// disagree. The call takes the fallback.
	PolicyFailed Warning = "policy-failed"
	// PolicyOverran tells that the policy used up its budget. The call takes the fallback.
	PolicyOverran Warning = "policy-overran"
	// PolicyLate tells that a live call waited out policy_deadline and took the fallback.
	// The evaluation goes on, for later calls.
	PolicyLate Warning = "policy-late"
	// NoUsableRoute tells that none of the policy's routes could be used. The call takes
	// the fallback.
	NoUsableRoute Warning = "no-usable-route"
	// UnknownPSAP tells that a route names no PSAP of the plan. The route is dropped.
	UnknownPSAP Warning = "unknown-psap"
	// PullForVoice tells that a person would have heard a pull-mode PSAP's modem. The
	// route is dropped.
	PullForVoice Warning = "pull-psap-for-ordinary-call"
	// BadTreatment tells that a route has an unknown echo treatment. It gets that of the
	// shipped policy.
	BadTreatment Warning = "bad-echo-treatment"
	// UnknownCode tells that a rule read a code that no region has. A position is tried.
	UnknownCode Warning = "unknown-code"
	// NoNumber tells that the region table lacks a value for a PSAP's URI. The route is
	// dropped, unless it is all that is left.
	NoNumber Warning = "no-number-for-region"
)

// CellPosition is where the plan has the caller's cell, in WGS 84 degrees.
type CellPosition struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// PSAPs lists those of the routes that are to get it.
	PSAPs []string `json:"psaps"`
}

// Route is one PSAP to offer the call to.
type Route struct {
	PSAP string          `json:"psap"`
	URI  string          `json:"uri"`
	Echo ecctl.Treatment `json:"echo_canceller"`
}

// Outcome is what a front end did with a decision.
type Outcome struct {
	// Attempts lists the routes that were tried, in order.
	Attempts []Attempt `json:"attempts,omitempty"`
	// Status is the final SIP status that the caller got.
	Status int `json:"status,omitempty"`
	// Echo is the treatment that was asked for. Only a probe can measure its effect.
	Echo ecctl.Treatment `json:"echo_canceller,omitempty"`
	// EchoSignals names each signal sent, such as "isup-iam" or "h248".
	EchoSignals []string `json:"echo_signals,omitempty"`
	// Note says, for people, where the outcome differs from the decision.
	Note string `json:"note,omitempty"`
	// Continues is the ID of an earlier decision about the same call.
	Continues string `json:"continues,omitempty"`
}

// Attempt is the offer of a call to one PSAP.
type Attempt struct {
	PSAP   string        `json:"psap"`
	Result AttemptResult `json:"result"`
	// Status is the PSAP's final SIP status, if it gave one.
	Status int   `json:"status,omitempty"`
	Millis int64 `json:"duration_ms"`
}

// AttemptResult tells how an attempt ended.
type AttemptResult string

// The ends of an attempt.
const (
	Answered    AttemptResult = "answered"
	Refused     AttemptResult = "refused"
	TimedOut    AttemptResult = "timeout"
	Unreachable AttemptResult = "unreachable"
	Cancelled   AttemptResult = "cancelled"
)

// A Decider routes calls. It cannot fail, and is safe for concurrent use.
type Decider interface {
	Decide(ctx context.Context, call setup.Call) Decision
}

// A Recorder is told of each decision once. It runs on the answering path, so
// it must not block.
type Recorder interface {
	Record(Decision)
}

// Recorders tells each of its members in turn. A nil one records nothing.
type Recorders []Recorder

// Record implements [Recorder].
func (rs Recorders) Record(decision Decision) {
	for _, r := range rs {
		r.Record(decision)
	}
}

// An Enricher adds what other links have shown about a call, after the plan's
// numbering has classified it. It bounds its own wait, and on a miss gives the
// call back as it was.
type Enricher interface {
	Enrich(ctx context.Context, call setup.Call) setup.Call
}
