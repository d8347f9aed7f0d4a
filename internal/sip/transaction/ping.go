package transaction

import (
	"context"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/digest"
)

// Ping sends OPTIONS to a sip: or sips: URI, and gives the final status. Any
// status shows that the peer is there; it is for the caller to judge a 503. The
// credentials may be nil. Call it without the lock.
func (l *Layer) Ping(ctx context.Context, uri string, credentials *digest.Credentials) (status int, err error) {
	target, err := sip.ParseURI(uri)
	if err != nil {
		return 0, err
	}
	hop, err := target.Hop()
	if err != nil {
		return 0, err
	}
	var path Path
	if path.Hops, err = l.Locate(ctx, hop); err != nil {
		return 0, err
	}
	if deadline, limited := ctx.Deadline(); limited {
		path.Patience = time.Until(deadline) / time.Duration(len(path.Hops))
	}
	if credentials != nil {
		path.Authorize = credentials.Resubmit
	}

	from := l.Transport.LocalHop(path.Hops[0]).URI()
	from.User, target.Headers = "ecallctl", ""
	req := sip.NewRequest(sip.Options, target.String(), "<"+from.String()+">;tag="+sip.NewTag(), "<"+target.String()+">", sip.NewTag(), 1)
	res, err := l.Do(ctx, req, path)
	if err != nil {
		return 0, err
	}
	return res.Status, nil
}
