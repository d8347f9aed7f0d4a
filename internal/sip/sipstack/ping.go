package sipstack

import (
	"context"

	"github.com/emiago/sipgo/sip"
)

// Ping sends OPTIONS to a sip: or sips: URI, and gives the final status. Any
// status shows that the peer is there; it is for the caller to judge a 503.
func (s *Stack) Ping(ctx context.Context, uri string) (status int, err error) {
	target, err := ParseURI(uri)
	if err != nil {
		return 0, err
	}
	hop, err := HopOf(target)
	if err != nil {
		return 0, err
	}
	from := s.LocalHop(hop).URI()
	from.User = "ecallctl"
	req := NewRequest(sip.OPTIONS, target, from)
	req.PrependHeader(s.Via(hop, sip.GenerateBranch()))
	res, err := s.Do(ctx, req, hop)
	if err != nil {
		return 0, err
	}
	return res.StatusCode, nil
}
