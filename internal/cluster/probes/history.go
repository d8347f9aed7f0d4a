package probes

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/cluster/store"
	"github.com/ecallctl/ecallctl/probe"
)

// Summary is one probe in brief.
type Summary struct {
	ID string `json:"id"`
	RouteID
	Node string `json:"node"`
	// Operator asked for the probe. A scheduled one has none.
	Operator string       `json:"operator,omitempty"`
	Started  time.Time    `json:"started"`
	OK       bool         `json:"ok"`
	Reason   probe.Reason `json:"reason"`
	Fault    probe.Fault  `json:"fault,omitempty"`
	// Lacks names what the prober lacked, if that can explain the failure.
	Lacks Lack `json:"lacks,omitempty"`
	// NLP is what an echo probe measured, and Echo the treatment that it had asked for.
	NLP  echometer.Verdict `json:"nlp,omitempty"`
	Echo ecctl.Treatment   `json:"echo_canceller,omitempty"`
	// MSDMillis runs from the INVITE to the MSD's acknowledgement.
	MSDMillis float64 `json:"msd_ms,omitempty"`
	HasAudio  bool    `json:"has_audio"`
}

// Record is one probe with its evidence, except for the audio.
type Record struct {
	Summary
	// Meaning explains the reason.
	Meaning string       `json:"meaning"`
	Result  probe.Result `json:"result"`
}

// RouteStatus is what the probes so far say of a route.
type RouteStatus struct {
	RouteID
	Last        Summary   `json:"last,omitzero"`
	LastSuccess Summary   `json:"last_success,omitzero"`
	FirstProbed time.Time `json:"first_probed,omitzero"`
	// PassedAt is the test address of the last success.
	PassedAt string `json:"passed_at,omitempty"`
	// FailuresInARow counts the last probes that failed through the PSAP's fault.
	FailuresInARow int       `json:"failures_in_a_row,omitempty"`
	FailingSince   time.Time `json:"failing_since,omitzero"`
	// Interval is the seconds between its probes, or 0 if none is scheduled.
	Interval float64 `json:"interval_s,omitempty"`
}

// RouteStatuses gives the status of each route of the active plan.
func (s *Scheduler) RouteStatuses() []RouteStatus {
	statuses := []RouteStatus{}
	for _, route := range s.Routes() {
		status := s.latest.Get(route.Name())
		status.RouteID, status.Interval = route.RouteID, s.config.For(route.PSAP).Interval.Seconds()
		statuses = append(statuses, status)
	}
	return statuses
}

// run probes a route and draws the consequences.
func (s *Scheduler) run(ctx context.Context, route Route, operator string) Record {
	started := time.Now().UTC()
	limited, cancel := context.WithTimeout(ctx, s.config.Timeout)
	var result probe.Result
	if err := panics.Catch(func() { result = s.Probe(limited, route) }); err != nil {
		result = probe.Result{Reason: probe.LocalError, Fault: probe.FaultProber, Detail: err.Error()}
	}
	cancel()
	record := Record{
		Summary: Summary{
			ID: strings.ToLower(rand.Text()[:16]), RouteID: route.RouteID, Node: s.Node, Operator: operator, Started: started,
			OK: result.OK, Reason: result.Reason, Fault: result.Fault, MSDMillis: result.Timings.MSD,
			NLP: result.NLP, Echo: result.Echo,
		},
		Meaning: result.Reason.Meaning(), Result: result,
	}
	s.judge(&record.Summary, route, result)
	if record.Unprovable() {
		record.Meaning = record.Lacks.Meaning()
	}
	previous := s.latest.Get(route.Name()).Last
	saidBefore := record.Unprovable() && previous.Unprovable() && previous.Lacks == record.Lacks
	isNews := !record.OK && !saidBefore
	record.HasAudio = (isNews || operator != "" || s.config.KeepAllAudio) && len(result.Audio.Uplink) > 0
	if ctx.Err() != nil {
		return record // Cut short by us, it says nothing of the route.
	}

	log := s.Log.With("probe_id", record.ID, "call_id", result.CallID, "psap", route.PSAP, "class", route.Class, "kind", route.Kind)
	switch {
	case isNews && record.Unprovable():
		log.Warn("this test route cannot be proven", "lacks", record.Lacks, "cause", record.Meaning)
	case isNews:
		log.Warn("probe failed", "reason", result.Reason, "fault", result.Fault, "detail", result.Detail)
	}
	if err := s.save(ctx, record, isNews); err != nil {
		log.Error("the probe's evidence is not stored", "error", err)
	}
	s.note(record.Summary, route.Address)
	if s.Done != nil {
		s.Done(record)
	}
	return record
}

func (s *Scheduler) note(summary Summary, address string) {
	s.results.WithLabelValues(string(summary.Reason), string(summary.Fault)).Inc()
	s.latest.Update(summary.Name(), func(status RouteStatus) (RouteStatus, bool) {
		sameFault := status.FailuresInARow > 0 && status.Last.Fault == summary.Fault
		switch {
		case !summary.blamesPSAP():
			status.FailuresInARow, status.FailingSince = 0, time.Time{}
		case sameFault:
			status.FailuresInARow++
		default:
			status.FailuresInARow, status.FailingSince = 1, summary.Started
		}
		status.RouteID, status.Last = summary.RouteID, summary
		if summary.OK {
			status.LastSuccess, status.PassedAt = summary, address
		}
		if status.FirstProbed.IsZero() {
			status.FirstProbed = summary.Started
		}
		return status, true
	})
	s.tellHealth()
}

func recordKey(id string) string { return "probes:record:" + id }
func audioKey(id string) string  { return "probes:audio:" + id }

func historyLog(route RouteID, ok bool) string {
	if ok {
		return "probes:successes:" + route.Name()
	}
	return "probes:failures:" + route.Name()
}

// save keeps a failure apart from the routine results, which cannot push it out.
func (s *Scheduler) save(ctx context.Context, record Record, isFailure bool) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	encoded, err := json.Marshal(record)
	if err != nil {
		return err
	}
	entry, err := store.JSONEntry(record.Started, record.Summary)
	if err != nil {
		return err
	}
	if record.HasAudio {
		if err := s.Store.Put(ctx, audioKey(record.ID), encodeAudio(record.Result.Audio), s.config.Retention); err != nil {
			return err
		}
	}
	if err := s.Store.Put(ctx, recordKey(record.ID), encoded, s.config.Retention); err != nil {
		return err
	}
	limits := store.Limits{Count: s.config.KeepFailures, Age: s.config.Retention}
	if !isFailure {
		limits.Count = s.config.KeepSuccesses
	}
	evicted, err := s.Store.Append(ctx, historyLog(record.RouteID, !isFailure), limits, entry)
	for _, value := range evicted {
		var old Summary
		if json.Unmarshal(value, &old) == nil {
			err = errors.Join(err, s.Store.Delete(ctx, recordKey(old.ID)), s.Store.Delete(ctx, audioKey(old.ID)))
		}
	}
	return err
}

// History gives a route's stored probes, the newest first.
func (s *Scheduler) History(ctx context.Context, route RouteID) ([]Summary, error) {
	history, err := store.RecentJSON[Summary](ctx, s.Store, historyLog(route, true), s.config.KeepSuccesses)
	if err != nil {
		return nil, err
	}
	failures, err := store.RecentJSON[Summary](ctx, s.Store, historyLog(route, false), s.config.KeepFailures)
	history = append(history, failures...)
	slices.SortFunc(history, func(a, b Summary) int { return b.Started.Compare(a.Started) })
	return history, err
}

// ErrNotKept tells that a probe or its audio has left the history, or never was in it.
var ErrNotKept = errors.New("that probe or its audio is not kept")

func (s *Scheduler) load(ctx context.Context, key string) ([]byte, error) {
	value, found, err := s.Store.Get(ctx, key)
	if err == nil && !found {
		return nil, ErrNotKept
	}
	return value, err
}

// Record gives a stored probe.
func (s *Scheduler) Record(ctx context.Context, id string) (record Record, err error) {
	encoded, err := s.load(ctx, recordKey(id))
	if err != nil {
		return record, err
	}
	err = json.Unmarshal(encoded, &record)
	return record, err
}

// Audio gives a stored probe's audio.
func (s *Scheduler) Audio(ctx context.Context, id string) (probe.Audio, error) {
	encoded, err := s.load(ctx, audioKey(id))
	if err != nil {
		return probe.Audio{}, err
	}
	return decodeAudio(encoded)
}
