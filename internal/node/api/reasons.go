package api

import "github.com/ecallctl/ecallctl/probe"

// ProbeReasons explains each way in which a probe can end.
type ProbeReasons struct {
	Reasons []ProbeReason `json:"reasons"`
}

// ProbeReason is one of them.
type ProbeReason struct {
	Reason  probe.Reason `json:"reason"`
	Fault   probe.Fault  `json:"fault,omitempty"`
	Meaning string       `json:"meaning"`
	Advice  string       `json:"advice,omitempty"`
}

func probeReasons(x *exchange) error {
	var all ProbeReasons
	for _, reason := range probe.Reasons() {
		all.Reasons = append(all.Reasons, ProbeReason{reason, reason.Fault(), reason.Meaning(), reason.Advice()})
	}
	return reply(x, all)
}
