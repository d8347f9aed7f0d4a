package digest

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/icholy/digest"

	"github.com/ecallctl/ecallctl/internal/sip"
)

const (
	realm = "ecallctl"
	// nonceTime is the period in which a nonce is given out. It is taken for one more.
	nonceTime = time.Minute
)

// A Challenger demands one user's credentials. It keeps no state of a request, so a
// replay passes for up to two minutes.
type Challenger struct {
	credentials Credentials
	secret      string
}

// NewChallenger gives a challenger whose nonces no other takes.
func NewChallenger(credentials Credentials) *Challenger { return &Challenger{credentials, rand.Text()} }

func (c *Challenger) challenge(at time.Time) *digest.Challenge {
	mac := hmac.New(sha256.New, []byte(c.secret))
	fmt.Fprint(mac, at.Truncate(nonceTime).Unix())
	// MD5 is the one algorithm that every SIP client has.
	return &digest.Challenge{Realm: realm, Nonce: fmt.Sprintf("%.16x", mac.Sum(nil)), Algorithm: "MD5", QOP: []string{"auth"}}
}

// Check reports whether a request has the credentials, and else gives the header for a 401.
// A proxy may have changed the Request-URI, so the digest's own counts (RFC 3261 section 22.4).
func (c *Challenger) Check(req *sip.Message) (challenge sip.Header, authorized bool) {
	now := time.Now()
	current := c.challenge(now)
	for _, h := range req.Headers {
		given, err := digest.ParseCredentials(h.Value)
		if !h.Is("Authorization") || err != nil {
			continue
		}
		answered := &digest.Challenge{Realm: realm, Nonce: given.Nonce}
		if given.QOP != "" {
			answered.QOP = current.QOP
		}
		want, err := digest.Digest(answered, digest.Options{
			Method: req.Method, URI: given.URI, Username: c.credentials.Username, Password: c.credentials.Password, Count: given.Nc, Cnonce: given.Cnonce,
		})
		if err != nil || !hmac.Equal([]byte(want.Response), []byte(given.Response)) {
			continue
		}
		if slices.Contains([]string{current.Nonce, c.challenge(now.Add(-nonceTime)).Nonce}, given.Nonce) {
			return sip.Header{}, true
		}
		current.Stale = true
	}
	return sip.Header{Name: "WWW-Authenticate", Value: current.String()}, false
}
