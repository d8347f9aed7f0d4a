package api

import (
	"net/http"
	"sync"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/cluster/history"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/frontend/gateway"
)

func (s *server) mayCommandGateways(x *exchange) bool {
	return x.token.May(access.Operator) || x.token.Name == "" && s.Gateways.AllowsAnonymous()
}

// commandGateway has a gateway carry out a decision's echo treatment, and records
// the decision. Whatever is refused, the call keeps its routes.
func (s *server) commandGateway(x *exchange, d engine.Decision, target gateway.Target) engine.Decision {
	comment := "echo canceller off, for decision " + d.ID
	if d.Unauthorised {
		const why = "that needs a token with the role operator"
		// Anyone can be refused, and must not push the real changes out of the trail.
		if gateway.AsksForCommand(d) && s.refusals.due() {
			s.audit(x, history.Gateway, target.String(), comment, failf(http.StatusForbidden, why))
		}
		return s.Gateways.Forbid(d, why)
	}
	applied, err := s.Gateways.Apply(d, target)
	if err != nil {
		err = failf(http.StatusBadRequest, "%v", err)
	}
	if gateway.AsksForCommand(d) {
		s.audit(x, history.Gateway, target.String(), comment, err)
	}
	return applied
}

// refusalPause is the least time between two audited refusals.
const refusalPause = time.Minute

// throttle tells when the next refusal is to be audited.
type throttle struct {
	mu   sync.Mutex
	next time.Time
}

func (t *throttle) due() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if now.Before(t.next) {
		return false
	}
	t.next = now.Add(refusalPause)
	return true
}
