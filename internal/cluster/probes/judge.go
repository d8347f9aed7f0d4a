package probes

import (
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/internal/cluster/health"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/probe"
)

// Lack names what a prober would need to give a verdict on a route.
type Lack string

// What a prober may lack.
const (
	LacksTables      Lack = "tables"
	LacksCodec       Lack = "codec"
	LacksExtension   Lack = "extension"
	LacksCredentials Lack = "credentials"
)

var lackMeanings = map[Lack]string{
	LacksTables: "the PSAP's modem answers, but decodes no MSD, and the stand-in tables cannot prove another maker's modem: " +
		"give this PSAP an uplink or tables in probes.psaps, or set own_test_psap if `ecallctl psap` answers there",
	LacksCodec:       "the test address takes none of the probe's codecs or body types",
	LacksExtension:   "the test address requires a SIP extension that the probe does not have",
	LacksCredentials: "the test address wants credentials that the probe does not have: give user and password in probes.psaps, or for an MSC the SIM's keys",
}

// Meaning explains the lack in a sentence without a full stop.
func (l Lack) Meaning() string { return lackMeanings[l] }

// lackOf tells what of ours could explain a failure.
func (s *Scheduler) lackOf(route Route, result probe.Result) Lack {
	if result.LikelyCause != "" {
		return ""
	}
	settings := s.config.For(route.PSAP)
	switch reason := result.Reason; {
	case reason == probe.NoModemAck && !settings.OwnTestPSAP && settings.Uplink == "":
		return LacksTables
	case reason == probe.NoCodec || reason == probe.BadSDP:
		return LacksCodec
	case reason == probe.NoExtension:
		return LacksExtension
	case reason == probe.NoCredentials || reason == probe.Rejected && result.Status == sip.StatusForbidden:
		return LacksCredentials
	}
	return ""
}

// judge completes the summary of a probe from what the route did before. A route
// that never passed, and fails for a lack of ours, is unprovable. Once it has
// passed, the same result is a failure, since something has changed.
func (s *Scheduler) judge(summary *Summary, route Route, result probe.Result) {
	lack := s.lackOf(route, result)
	before := s.latest.Get(route.Name())
	// The first release did not store the address.
	hasPassed := before.LastSuccess.OK && (before.PassedAt == route.Address || before.PassedAt == "")
	if result.Reason == probe.NoModemAck {
		summary.Fault = probe.FaultMSD // The schedule knows more of the tables than one probe does.
	}
	switch {
	case lack == "":
	case !hasPassed:
		summary.Lacks, summary.Fault = lack, probe.FaultProber
	case lack != LacksTables: // A pass has shown that the tables fit.
		summary.Lacks, summary.Fault = lack, probe.FaultCall
	}
}

// Unprovable reports whether the route needs something that the prober lacks.
func (s Summary) Unprovable() bool { return s.Lacks != "" && s.Fault == probe.FaultProber }

// Failed reports whether the probe shows a fault on its route.
func (s Summary) Failed() bool { return s.Fault != "" && s.Fault != probe.FaultProber }

// blamesPSAP is false for a busy test address, which real calls do not share.
func (s Summary) blamesPSAP() bool {
	isBusy := s.Reason == probe.Busy || s.Reason == probe.BusyWithAck
	return (s.Fault == probe.FaultCall || s.Fault == probe.FaultMSD) && s.Lacks == "" && !isBusy
}

// evidenceAge is how long the last probe of a route counts for health: three turns,
// and at least an hour.
func evidenceAge(interval time.Duration) time.Duration { return max(3*interval, time.Hour) }

// tellHealth sums up the last probes for each PSAP. It is derived anew each time,
// so a route that leaves the plan or is no longer probed leaves no verdict behind.
func (s *Scheduler) tellHealth() {
	s.telling.Lock()
	defer s.telling.Unlock()
	byPSAP, failing := map[string]health.Probed{}, map[string]bool{}
	for _, status := range s.RouteStatuses() {
		settings, last := s.config.For(status.PSAP), status.Last
		if time.Since(last.Started) > evidenceAge(settings.Interval) {
			continue
		}
		probed := byPSAP[status.PSAP]
		failing[status.PSAP] = failing[status.PSAP] || last.Failed()
		probed.Passes = (probed.Passes || last.OK) && !failing[status.PSAP]
		if settings.Steer && kindOf(status.Kind).steers && status.FailuresInARow > 0 {
			addFailure(&probed, status)
		}
		byPSAP[status.PSAP] = probed
	}
	s.Health.SetProbed(byPSAP)
}

func addFailure(probed *health.Probed, status RouteStatus) {
	last := status.Last
	failure := health.ProbeFailure{
		Cause:  fmt.Sprintf("probe (%s, %s): %s", last.Class, last.Kind, last.Reason),
		InARow: status.FailuresInARow, Since: status.FailingSince, Last: last.Started,
	}
	switch {
	case last.Fault == probe.FaultMSD:
		if probed.MSD == nil {
			probed.MSD = map[engine.MSDPath]health.ProbeFailure{}
		}
		probed.MSD[kindOf(last.Kind).path] = failure
	case failure.InARow > probed.Call.InARow:
		probed.Call = failure
	}
}
