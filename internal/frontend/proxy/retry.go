package proxy

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
	"github.com/ecallctl/ecallctl/internal/sip/transaction"
)

// This file holds the ways in which a route gets another INVITE.

const (
	// avoidFor is how long an address that has failed is tried after the others.
	avoidFor = time.Minute
	// maxSilentAddresses is how many of a route's addresses a call waits for before
	// the other routes get their turn.
	maxSilentAddresses = 3
	// maxChallenges allows for a proxy's, a server's and a stale nonce.
	maxChallenges = 3
	maxContacts   = 8
)

// failOver goes on to a target's next address (RFC 3263 section 4.3), and reports
// whether it has one. takenUp tells that the server itself has failed, and not the
// transport to it.
func (c *responseContext) failOver(b *branch, takenUp bool, avoid time.Duration) bool {
	t := b.target
	if takenUp || !transaction.IsTCPForSize(t.hops) {
		c.proxy.avoid(b.hop(), avoid)
	}
	t.hops, t.alias, t.challenges = c.proxy.layer.FailOver(t.hops, takenUp), alias{}, nil
	b.target.hops = b.target.hops[:1] // A late refusal must not add the others again.
	if len(t.hops) == 0 {
		return false
	}

	silentOnes := 0
	for _, other := range c.branches {
		if other.target.route == t.route && other.state != closed {
			silentOnes++
		}
	}
	if silentOnes >= maxSilentAddresses {
		c.tryAsLastResort(t)
	} else {
		c.tryFirst(t)
	}
	return true
}

// retry reports whether a refusal is one that another INVITE to the same route may
// mend. If so, that INVITE is next.
func (c *responseContext) retry(b *branch, res *sip.Message) bool {
	t := b.target
	switch {
	case digest.IsChallenge(res):
		credentials := c.proxy.config.credentialsFor(b.hop())
		if credentials == nil || len(t.challenges) == maxChallenges || !credentials.Authorize(b.client.Request.Clone(), res) {
			return false
		}
		t.challenges = append(slices.Clip(t.challenges), res)
		t.alias.cseq++
	case res.Status == sip.StatusLoopDetected && c.mayLookMerged(b):
		t.alias, t.challenges = c.newAlias(), nil
	case transaction.RefusesTCP(res, t.hops) && b.progress != ringing:
		return c.failOver(b, false, 0)
	case res.Status == sip.StatusServiceUnavailable:
		return c.failOver(b, true, cmp.Or(retryAfter(res), avoidFor))
	case res.Status/100 == 3:
		return c.recurse(b, res)
	default:
		return c.retryWithLess(b, res)
	}
	c.tryFirst(t)
	return true
}

// mayLookMerged reports whether the proxy may itself have sent the gateway an INVITE
// with the same identifiers (RFC 3261 section 8.2.2.2). Two addresses may lead to one
// gateway. And a caller that repairs its INVITE, as after a 422, takes the very CSeq
// with which the proxy has answered a challenge.
func (c *responseContext) mayLookMerged(b *branch) bool {
	return b.target.alias.call == 0 && (b.target.branch > 0 || c.proxy.config.credentialsFor(b.hop()) != nil)
}

// bodyRefusals are the statuses with which user agents refuse a body that they
// cannot read. Only 415 says so (RFC 3261 section 8.2.3).
var bodyRefusals = []int{
	sip.StatusBadRequest, sip.StatusNotAcceptable, sip.StatusEntityTooLarge, sip.StatusUnsupportedMediaType,
	sip.StatusNotAcceptableHere, sip.StatusServerInternalError, sip.StatusNotImplemented, sip.StatusMessageTooLarge,
}

// retryWithLess gives the voice call to a PSAP that cannot take the other body parts.
// If the plan says that it can, the cause is likely another, and a later route that
// gets the MSD is better.
func (c *responseContext) retryWithLess(b *branch, res *sip.Message) bool {
	if !slices.Contains(bodyRefusals, res.Status) {
		return false
	}
	t := b.target
	t.keep = fewerTypes(b.client.Request, res)
	if t.keep == nil {
		return false
	}
	t.challenges = nil
	takesNG := c.proxy.deps.TakesNGeCalls
	if res.Status != sip.StatusUnsupportedMediaType && takesNG != nil && takesNG(c.attempts[t.route].PSAP) {
		c.tryAsLastResort(t)
		return false
	}
	c.tryFirst(t)
	return true
}

// recurse adds the Contacts of a redirection to the target set, each only once
// (RFC 3261 section 16.5). A test call could be sent to a live address.
func (c *responseContext) recurse(b *branch, res *sip.Message) bool {
	if len(c.proxy.config.FollowRedirects) == 0 || b.target.testPSAP != "" || res.Status > sip.StatusMovedTemporarily {
		return false
	}
	var targets []target
	for _, contact := range res.Contacts() {
		uri := sip.URIOf(contact)
		tried := slices.ContainsFunc(c.branches, func(other *branch) bool { return other.target.written == uri })
		if len(c.contacts) < maxContacts && !tried && !slices.Contains(c.contacts, uri) {
			c.contacts = append(c.contacts, uri)
			t := routeTarget(c.decision, b.target.route)
			t.written, t.redirected = uri, true
			targets = append(targets, t)
		}
	}
	c.tryFirst(targets...)
	return len(targets) > 0
}

// retryAfter reads a Retry-After header such as "120 (back soon);duration=60", or gives 0.
func retryAfter(res *sip.Message) time.Duration {
	value := res.Headers.Get("Retry-After")
	digits := value[:len(value)-len(strings.TrimLeft(value, "0123456789"))]
	seconds, _ := strconv.ParseUint(digits, 10, 32) // One that is too large gives the most.
	return min(time.Duration(seconds)*time.Second, time.Hour)
}
