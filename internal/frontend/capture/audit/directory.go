package audit

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/routing"
)

// shortCode is the length of numbers such as 112 and 911.
const shortCode = 3

// directory finds a plan's PSAPs by their URIs, and by their numbers alone.
type directory struct{ byURI, byNumber engine.Addresses }

// directoryKey reads a URI, or the called number of an IAM. It drops a number's
// "+", since switches differ in whether they mark a number as international.
func directoryKey(target string) sip.Address {
	if !strings.Contains(target, ":") {
		target = "tel:" + target
	}
	key := sip.AddressOf(target)
	if key.IsNumber() {
		const endOfDialling = "f"
		key.User = strings.TrimSuffix(strings.TrimPrefix(key.User, "+"), endOfDialling)
	}
	return key
}

func newDirectory(plan *routing.Plan) directory {
	return directory{
		byURI: engine.NewAddresses(plan, directoryKey),
		byNumber: engine.NewAddresses(plan, func(uri string) sip.Address {
			key := directoryKey(uri)
			// 112 is no one PSAP's number, though a routing number such as 112701 is.
			if key.Host != "" && (!key.IsNumber() || len(key.User) <= shortCode) {
				return key
			}
			return sip.Address{User: key.User}
		}),
	}
}

// find gives the PSAP that a leg was sent to, or nil. Of several rows with one
// URI, it gives the first among the routes.
func (d directory) find(l *leg, routes []engine.Route) *routing.PSAP {
	target := directoryKey(l.Target)
	for _, rows := range [][]*routing.PSAP{d.byURI.Find(directoryKey(l.route)), d.byURI.Find(target), d.byNumber.Find(sip.Address{User: target.User})} {
		for _, route := range routes {
			if i := slices.IndexFunc(rows, func(p *routing.PSAP) bool { return p.ID == route.PSAP }); i >= 0 {
				return rows[i]
			}
		}
		if len(rows) > 0 {
			return rows[0]
		}
	}
	return nil
}
