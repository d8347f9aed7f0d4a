package proxy

import (
	"cmp"
	"slices"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/ngecall"
)

// refusal is a final response other than 2xx, and the branch that it came on.
type refusal struct {
	branch   *branch
	response *sip.Message
	// retried tells that the proxy has acted on it, so that the caller need not.
	retried bool
}

func (c *responseContext) onRefusal(b *branch, res *sip.Message) {
	retried := c.retry(b, res)
	c.refusals = append(c.refusals, refusal{b, res, retried})
	c.note(b.target.route, engine.Refused, res.Status, nil)
	if wait := retryAfter(res); wait > 0 && !retried && b.target.testPSAP == "" && c.proxy.deps.RetryAfter != nil {
		c.proxy.deps.RetryAfter(c.attempts[b.target.route].PSAP, wait)
	}
	if res.Status >= sip.StatusBusyEverywhere {
		c.fail() // RFC 3261 section 16.7, step 5: a 6xx ends the search.
	} else {
		c.search()
	}
}

// repairable are the refusals that tell the caller how to try again (RFC 3261
// section 16.7, step 6; RFC 4028 section 6).
var repairable = []int{
	sip.StatusUnauthorized, sip.StatusProxyAuthRequired, sip.StatusUnsupportedMediaType, sip.StatusBadExtension,
	sip.StatusExtensionRequired, sip.StatusSessionIntervalTooSmall, sip.StatusAddressIncomplete,
}

// rank orders refusals, the best first. It departs from step 6 twice. A vehicle that
// hears that its MSD has arrived need not redial (RFC 8147 section 6), so that goes
// before all. A redirection comes late, since a trunk would rarely follow it.
func (r refusal) rank() int {
	status := r.response.Status
	return slices.Index([]bool{
		acknowledgesMSD(r.response),
		status >= sip.StatusBusyEverywhere,
		!r.retried && slices.Contains(repairable, status),
		!r.retried && status/100 == 4,
		status/100 == 5,
		!r.retried,
		true,
	}, true)
}

func acknowledgesMSD(res *sip.Message) bool {
	control, _ := ngecall.ReadControl(*res) // A broken block acknowledges nothing.
	return slices.ContainsFunc(control.Acks, func(ack ngecall.Ack) bool { return ack.Received != nil && *ack.Received })
}

// bestRefusal gives the last of the best refusals, with the challenges of the
// others if it is one itself (RFC 3261 section 16.7, steps 6 and 7).
func (c *responseContext) bestRefusal() refusal {
	slices.Reverse(c.refusals)
	best := slices.MinFunc(c.refusals, func(a, b refusal) int { return cmp.Compare(a.rank(), b.rank()) })
	for _, other := range c.refusals {
		if other == best || other.retried || !digest.IsChallenge(best.response) || !digest.IsChallenge(other.response) {
			continue
		}
		for _, h := range other.response.Headers {
			if digest.IsChallengeHeader(h) {
				best.response.Headers.Add(h.Name, h.Value)
			}
		}
	}
	return best
}
