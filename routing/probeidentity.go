package routing

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
)

// probeIdentity is a SIM that only probes use. A trunk shows no IMSI, so the SIM is
// also known by its number, in each form in which the MSC writes it.
type probeIdentity struct {
	IMSI    imsi     `yaml:"imsi"`
	Numbers []digits `yaml:"numbers"`
}

type imsi string

var validIMSI = regexp.MustCompile(`^[0-9]{14,15}$`)

func (i *imsi) UnmarshalText(text []byte) error {
	if !validIMSI.Match(text) {
		return fmt.Errorf("%s is no IMSI; write all its 14 or 15 digits, as in 001010000000001", quote(string(text)))
	}
	*i = imsi(text)
	return nil
}

// ProbeIdentity gives the IMSI under which the plan lists a caller as a probe, or "".
// All calls of such a caller are test calls, even an EMERGENCY SETUP.
func (n Numbering) ProbeIdentity(caller setup.Caller) string {
	for _, p := range n.probes {
		// An IMSI is the network's word, so a caller with another is not the probe.
		if caller.IMSI == string(p.IMSI) || caller.IMSI == "" && slices.ContainsFunc(p.Numbers, dialled(caller.Number).equals) {
			return string(p.IMSI)
		}
	}
	return ""
}

// TestNumber gives the first of the test numbers, or "".
func (n Numbering) TestNumber() string {
	if len(n.test) == 0 {
		return ""
	}
	return string(n.test[0])
}

func (n Numbering) probeRules() (rules []string) {
	for _, p := range n.probes {
		sources := []string{fmt.Sprintf("every call of the IMSI %s", p.IMSI)}
		for _, number := range p.Numbers {
			sources = append(sources, string(number))
		}
		rules = append(rules, strings.Join(sources, " or from ")+" is a test call, and never reaches a call taker")
	}
	return rules
}

func (n Numbering) checkProbes(r *report, at Source) {
	// A shorter number may be one that the network gives to all callers without a SIM.
	const shortestNumber = 5
	for i, p := range n.probes {
		if p.IMSI == "" {
			r.add(Error, at, "probe_identities", fault{fmt.Sprintf("probe identity %d has no IMSI", i+1), `write it as {imsi: "001010000000001", numbers: ["+447700900001"]}`})
		}
		for _, number := range p.Numbers {
			if len(number) < shortestNumber || n.IsEmergency(string(number)) {
				r.add(Error, at, "probe_identities", fault{fmt.Sprintf("real callers may show the number %s, and would be sent to test addresses", number), "give the whole number of the probe's SIM"})
			}
		}
	}
}
