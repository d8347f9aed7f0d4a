package access

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

// Role is a set of rights in the HTTP API.
type Role string

// The roles. Each includes Read, and neither of the others includes the other.
const (
	// Read may look at everything and ask for decisions.
	Read Role = "read"
	// Planner may publish and roll back plans.
	Planner Role = "planner"
	// Operator may drain PSAPs, run probes, command gateways and roll back.
	Operator Role = "operator"
)

// UnmarshalText reads a role's name.
func (r *Role) UnmarshalText(text []byte) error {
	*r = Role(strings.ToLower(strings.TrimSpace(string(text))))
	if *r != Read && *r != Planner && *r != Operator {
		return fmt.Errorf("%q is no role: write read, planner or operator", text)
	}
	return nil
}

// Digest is the SHA-256 of a token's secret. Secrets are random, so a plain
// hash is enough to keep them out of the configuration.
type Digest [sha256.Size]byte

// DigestOf hashes a secret.
func DigestOf(secret string) Digest { return sha256.Sum256([]byte(secret)) }

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// UnmarshalText reads 64 hexadecimal digits.
func (d *Digest) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(string(text))
	if err != nil || len(decoded) != len(d) {
		return fmt.Errorf("a token's sha256 is %d hexadecimal digits: make one with `ecallctl token`", 2*len(d))
	}
	copy(d[:], decoded)
	return nil
}

// NewSecret makes a token's secret, of 130 random bits.
func NewSecret() string { return "ecall_" + rand.Text() }

// Token lets one person or program use the API.
type Token struct {
	// Name is the name that the audit trail and the plan's history show.
	Name string `yaml:"name"`
	// Roles lists what the token may do: read, planner, operator. Every role includes
	// read.
	Roles []Role `yaml:"roles"`
	// SHA256 is the hash of the secret, as "ecallctl token" prints it.
	SHA256 Digest `yaml:"sha256"`
}

// May reports whether the token has one of the roles.
func (t Token) May(roles ...Role) bool {
	return slices.ContainsFunc(roles, func(role Role) bool {
		return slices.Contains(t.Roles, role) || role == Read && len(t.Roles) > 0
	})
}

// Tokens lists all who may use the API.
type Tokens []Token

// Find gives the token that a secret belongs to.
func (ts Tokens) Find(secret string) (Token, bool) {
	digest := DigestOf(secret)
	for _, token := range ts {
		if subtle.ConstantTimeCompare(digest[:], token.SHA256[:]) == 1 {
			return token, true
		}
	}
	return Token{}, false
}

// Validate reports the first token that is incomplete or repeats another.
func (ts Tokens) Validate() error {
	for i, token := range ts {
		if token.Name == "" || len(token.Roles) == 0 || token.SHA256 == (Digest{}) {
			return fmt.Errorf("token %d needs a name, roles and a sha256: make one with `ecallctl token`", i+1)
		}
		for _, earlier := range ts[:i] {
			if earlier.Name == token.Name || earlier.SHA256 == token.SHA256 {
				return fmt.Errorf("the tokens %q and %q have the same name or secret: give each person their own", earlier.Name, token.Name)
			}
		}
	}
	return nil
}
