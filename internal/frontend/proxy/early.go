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

// forgetEarlyDialog is for a branch that ends with no call. A later branch to the same
// gateway may have the same tag, and so the same entry for the caller.
func (b *branch) forgetEarlyDialog() {
	if b.early.to == "" {
		return
	}
	p, invite := b.context.proxy, b.client.Request
	psapTag, _ := sip.Param(b.early.to, "tag")
	p.dialogs.Delete(p.dialogKey(invite.CallID(), psapTag, invite.Tag("From")))
	key := p.dialogKey(b.context.server.Request.CallID(), invite.Tag("From"), psapTag)
	if d, _ := p.dialogs.Get(key); d.early && d.token.alias == b.target.alias {
		p.dialogs.Delete(key)
	}
}
