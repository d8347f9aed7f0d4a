package api

import (
	"context"
	"net/http"
	"strings"

	"github.com/ecallctl/ecallctl/internal/cluster/history"
)

// Reloaded is what came of one node reading its configuration again.
type Reloaded struct {
	Node string `json:"node"`
	// Changed lists the keys whose new values are in force.
	Changed []string `json:"changed,omitempty"`
	// NeedRestart lists those that differ from the running node's, and still do.
	NeedRestart []string `json:"need_restart,omitempty"`
}

func (s *server) reload(x *exchange) error {
	reloaded, err := s.Node.ReloadSettings()
	if err != nil {
		err = failf(http.StatusUnprocessableEntity, "%.2000s", err)
	}
	s.audit(x, history.Reload, strings.Join(reloaded.Changed, ", "), "", err)
	if err != nil {
		return err
	}
	return reply(x, reloaded)
}

// Reload has the node read its tokens and certificates again.
func (c *Client) Reload(ctx context.Context) (Reloaded, error) {
	return fetch[Reloaded](ctx, c, http.MethodPost, "/v1/reload", nil)
}
