package audit

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sipmsg"
	"github.com/ecallctl/ecallctl/routing"
)

// address is what tells one PSAP's URI or number from another's.
type address struct{ user, host string }

var separators = strings.NewReplacer("+", "", "-", "", ".", "", "(", "", ")", "")

// shortCode is the length of numbers such as 112 and 911.
const shortCode = 3

// isNumber allows for the hexadecimal digits of routing numbers.
func isNumber(text string) bool {
	return strings.ContainsAny(text, "0123456789") && strings.Trim(text, "0123456789abcde") == ""
}

// addressOf reads a SIP or tel URI, or a called number.
func addressOf(target string) address {
	scheme, rest, isURI := strings.Cut(strings.ToLower(target), ":")
	if !isURI {
		rest = strings.TrimSuffix(scheme, "f")
	}
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser && strings.HasPrefix(scheme, "sip") {
		user, host = "", rest
	}
	user, _, _ = strings.Cut(sipmsg.Unescape(user), ";")
	host, _, _ = strings.Cut(host, ";")
	if digits := separators.Replace(user); isNumber(digits) {
		user = digits
	}
	return address{user, strings.TrimSuffix(host, ":5060")}
}

// directory finds a plan's PSAPs by their URIs, and by their numbers alone.
type directory map[address][]*routing.PSAP

func newDirectory(plan *routing.Plan) directory {
	d := directory{}
	for _, psap := range plan.PSAPs() {
		at := addressOf(psap.URI)
		d[at] = append(d[at], &psap)
		// 112 is no one PSAP's number, though a routing number such as 112701 is.
		if at.host != "" && isNumber(at.user) && len(at.user) > shortCode {
			d[address{user: at.user}] = append(d[address{user: at.user}], &psap)
		}
	}
	return d
}

// find gives the PSAP that a leg was sent to, or nil. Of several rows with one
// URI, it gives the first among the routes.
func (d directory) find(l *leg, routes []engine.Route) *routing.PSAP {
	target := addressOf(l.Target)
	for _, at := range []address{addressOf(l.route), target, {user: target.user}} {
		rows := d[at]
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
