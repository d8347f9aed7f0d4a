package api

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// guard turns away the requests that no route should see.
func (s *server) guard(next http.Handler) http.Handler {
	var crossOrigin http.CrossOriginProtection
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cache-Control", "no-store")

		source, _ := netip.ParseAddrPort(r.RemoteAddr)
		switch {
		case len(s.Allow) > 0 && !s.Allow.Permits(source.Addr()):
			fail(w, failf(http.StatusForbidden, "%s is not in http.allow", source.Addr()))
		case !s.knownHost(r):
			fail(w, failf(http.StatusForbidden, "this node is not known as %q: add the name to http.hosts, or send a token", r.Host))
		case crossOrigin.Check(r) != nil:
			fail(w, failf(http.StatusForbidden, "a page of another site may not use this API"))
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// knownHost defeats DNS rebinding, by which a page has the browser take this
// node for the page's own site. Such a page has no token.
func (s *server) knownHost(r *http.Request) bool {
	host := hostName(r.Host)
	if _, err := netip.ParseAddr(host); err == nil || host == "" || access.IsLoopback(host) {
		return true
	}
	_, hasToken := s.token(r)
	// Load balancers ask by any name, and learn nothing else.
	return hasToken || r.URL.Path == "/healthz" || r.URL.Path == "/readyz" ||
		slices.ContainsFunc(s.Hosts, func(name string) bool { return strings.EqualFold(hostName(name), host) })
}

func hostName(hostPort string) string {
	return strings.TrimSuffix((&url.URL{Host: hostPort}).Hostname(), ".")
}

func (s *server) token(r *http.Request) (access.Token, bool) {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return access.Token{}, false
	}
	return slices.Concat(s.Tokens, s.LocalTokens).Find(strings.TrimSpace(secret))
}

// anonymous is whoever sends no token to a node that has none configured.
var anonymous = access.Token{Roles: []access.Role{access.Read}}

// authorize finds who sent a request, and refuses them unless they have a role.
func (s *server) authorize(x *exchange, roles []access.Role) error {
	if len(roles) == 0 {
		return nil
	}
	token, found := s.token(x.Request)
	sent := x.Header.Get("Authorization") != ""
	if !sent && len(s.Tokens) == 0 {
		token = anonymous
	}
	x.token = token
	if token.May(roles...) {
		return nil
	}
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = string(role)
	}
	needed := strings.Join(names, " or ")
	if found {
		return failf(http.StatusForbidden, "this needs the role %s, which the token %q lacks", needed, token.Name)
	}
	x.writer.Header().Set("WWW-Authenticate", "Bearer")
	if sent {
		return failf(http.StatusUnauthorized, "this node does not know that token")
	}
	return failf(http.StatusUnauthorized, "this needs a token with the role %s", needed)
}

// Session tells a client who it is.
type Session struct {
	// Name is empty for one that sent no token.
	Name  string        `json:"name"`
	Roles []access.Role `json:"roles"`
}

func session(x *exchange) error { return reply(x, Session{x.token.Name, x.token.Roles}) }
