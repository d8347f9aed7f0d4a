package policy

import (
	"context"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

var standardDecision = ast.MustParseRef("data.standard.decision")

// maxUsual bounds the standard decisions that a policy remembers, which take some
// kilobytes each.
const maxUsual = 4096

// usualDecisions remembers data.standard.decision for a policy that amends it. Such a
// policy may tell each cell apart, while the standard routing, which is most of the
// work, reads little more than region and class.
type usualDecisions struct {
	query query
	read  []*fieldUse

	mu    sync.Mutex
	byKey map[string]*ast.Term
}

// newUsualDecisions gives nil where nothing would be saved. It needs rules that are not metered yet.
func (p *Policy) newUsualDecisions() *usualDecisions {
	rules := p.compiler.GetRulesExact(standardDecision)
	if len(rules) != 1 || !p.usage.rules[rules[0]] || rules[0].Head.DocKind() != ast.CompleteDoc || len(rules[0].Head.Args) > 0 {
		return nil
	}
	read := analyse(p.compiler, p.doc, rules).read
	if len(read) >= len(p.usage.read) {
		return nil
	}
	return &usualDecisions{query: p.newQuery(p.compiler, standardDecision, rules[0].Location), read: read, byKey: map[string]*ast.Term{}}
}

// cacheFor gives OPA a cache of rules' values that already holds the standard decision.
// OPA does not look into it under a "with". It gives nil if there is no such decision,
// and the policy then meets the cause itself.
func (u *usualDecisions) cacheFor(ctx context.Context, in *Input, input *ast.Term) topdown.VirtualCache {
	if u == nil {
		return nil
	}
	var key []byte
	for _, use := range u.read {
		key = use.appendKey(key, in)
	}
	u.mu.Lock()
	decision := u.byKey[string(key)]
	u.mu.Unlock()
	if decision == nil {
		decision, _ = u.query.run(ctx, evaluation{input: input})
		if decision == nil {
			return nil
		}
		u.remember(string(key), decision)
	}
	cache := topdown.NewVirtualCache()
	cache.Put(standardDecision, decision)
	return cache
}

// remember skips a large decision, which only a plan's own package "standard" can give.
func (u *usualDecisions) remember(key string, decision *ast.Term) {
	const mostBytes = 16 << 10
	var size budget
	size.chargeValue(decision) // It has fitted into a budget before.
	if size.bytes > mostBytes {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.byKey) == maxUsual {
		clear(u.byKey)
	}
	u.byKey[key] = decision
}
