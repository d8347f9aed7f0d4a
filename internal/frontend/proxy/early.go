package proxy

import (
	"slices"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// A caller may give up a ringing call with BYE in place of CANCEL (RFC 3261 section
// 15), as SIP-I trunks do to carry their REL. The PSAP then ends the INVITE with 487,
// and the next route would ring for nobody.

// earlyDialog is what a branch's provisional responses have set up.
type earlyDialog struct {
	to string
	// forked tells that there are several, so that a BYE need not end the call.
	forked bool
	// hungUp tells that the caller has sent BYE in it.
	hungUp bool
}

func (e *earlyDialog) note(provisional *sip.Message) {
	to := provisional.Headers.Get("To")
	e.forked = e.forked || e.to != "" && e.to != to
	e.to = to
}

// onEarlyBye takes a caller's BYE in an early dialog. Few calls end so, which is why
// it searches all of them.
func (p *Proxy) onEarlyBye(key dialogKey) {
	for c := range p.contexts {
		invite := c.server.Request
		for _, b := range c.branches {
			psapTag, _ := sip.Param(b.early.to, "tag")
			if b.state == awaited && p.dialogKey(invite.CallID(), invite.Tag("From"), psapTag) == key {
				b.early.hungUp = true
			}
		}
	}
}

// hungUpBranch gives the branch whose only early dialog the caller has ended, or nil.
func (c *responseContext) hungUpBranch() *branch {
	if at := slices.IndexFunc(c.branches, func(b *branch) bool { return b.early.hungUp && !b.early.forked }); at >= 0 {
		return c.branches[at]
	}
	return nil
}
