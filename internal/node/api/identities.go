package api

import (
	"context"
	"net/http"
	"net/url"

	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/probe"
)

func (s *server) probeIdentity(x *exchange) error {
	listing, err := probes.AsNode(s.Engine, s.Calls)(x.Context(), x.PathValue("id"), x.URL.Query().Get("number"))
	if err != nil {
		return err
	}
	return reply(x, listing)
}

// ProbeIdentity is a [probe.Node].
func (c *Client) ProbeIdentity(ctx context.Context, imsi, number string) (probe.Listing, error) {
	return fetch[probe.Listing](ctx, c, http.MethodGet, "/v1/probe-identities/"+url.PathEscape(imsi)+"?number="+url.QueryEscape(number), nil)
}
