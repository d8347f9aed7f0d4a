// Package digest answers the challenge in a 401 or 407 (RFC 3261 section 22).
package digest

import (
	"bytes"
	"io"
	"strings"

	"github.com/icholy/digest"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// Credentials are a user name and its password.
type Credentials struct{ Username, Password string }

// answerHeaders gives the header that answers each kind of challenge.
var answerHeaders = [...]struct{ challenge, answer string }{
	{"WWW-Authenticate", "Authorization"},
	{"Proxy-Authenticate", "Proxy-Authorization"},
}

// IsChallenge reports whether a response asks for credentials.
func IsChallenge(res *sip.Message) bool {
	return res.Status == sip.StatusUnauthorized || res.Status == sip.StatusProxyAuthRequired
}

// IsChallengeHeader reports whether a header holds a challenge.
func IsChallengeHeader(h sip.Header) bool {
	return h.Is(answerHeaders[0].challenge) || h.Is(answerHeaders[1].challenge)
}

// Authorize adds to a request the answers to a response's challenges, in place of
// its earlier answers for the same realms. It reports false if there is nothing new
// to try: no challenge is understood, or these credentials have been turned down.
// The caller gives the request a new branch, and usually a new CSeq.
func (c Credentials) Authorize(req, res *sip.Message) (answered bool) {
	for _, names := range answerHeaders {
		realms := map[string]bool{}
		for _, h := range res.Headers {
			challenge, understood := parseChallenge(h.Value)
			// Of a realm's challenges the first is the server's choice (RFC 7616 section 3.7).
			if !h.Is(names.challenge) || !understood || realms[challenge.Realm] {
				continue
			}
			realms[challenge.Realm] = true
			answered = c.answer(req, names.answer, challenge) || answered
		}
	}
	return answered
}

func (c Credentials) answer(req *sip.Message, name string, challenge *digest.Challenge) bool {
	credentials, err := digest.Digest(challenge, digest.Options{
		Method: req.Method, URI: req.URI, Username: c.Username, Password: c.Password,
		GetBody: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(req.Body)), nil },
	})
	if err != nil {
		return false
	}
	for i, h := range req.Headers {
		if !h.Is(name) {
			continue
		}
		if earlier, err := digest.ParseCredentials(h.Value); err == nil && earlier.Realm == challenge.Realm {
			if earlier.Username == credentials.Username && !challenge.Stale {
				return false
			}
			req.Headers[i].Value = credentials.String()
			return true
		}
	}
	req.Headers.Add(name, credentials.String())
	return true
}

// parseChallenge allows for what the library does not: a scheme in any letter case,
// and blanks in the list of qop.
func parseChallenge(value string) (challenge *digest.Challenge, understood bool) {
	params, isDigest := sip.CutPrefixFold(value, digest.Prefix)
	if !isDigest {
		return nil, false
	}
	challenge, err := digest.ParseChallenge(digest.Prefix + params)
	if err != nil {
		return nil, false
	}
	for i, qop := range challenge.QOP {
		challenge.QOP[i] = strings.TrimSpace(qop)
	}
	return challenge, digest.CanDigest(challenge)
}

// Resubmit is [Credentials.Authorize] that also counts the CSeq up, as a user
// agent must (RFC 3261 section 22.2).
func (c Credentials) Resubmit(req, res *sip.Message) (answered bool) {
	if !c.Authorize(req, res) {
		return false
	}
	number, method := req.CSeq()
	req.SetCSeq(number+1, method)
	return true
}
