package tap

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

// formatVersion is that of a stored entry. An entry of another is a miss.
const formatVersion = 1

// entry is what is remembered of one call, under each of its caller's
// identities. It holds none of them.
type entry struct {
	Version int `json:"version"`
	// ID ties the copies together, so that using one uses all.
	ID   string        `json:"id"`
	TTL  time.Duration `json:"ttl_ns"`
	Call setup.Call    `json:"call"`
	// Decision is how an NG-eCall was routed.
	Decision *engine.Decision `json:"decision,omitempty"`
	// Unauthorised is that of the decision.
	Unauthorised bool `json:"unauthorised,omitempty"`
}

// usedKey is where an instance tells the others that it has used the entry.
func (e entry) usedKey() string { return "tap/used/" + e.ID }

// kind is a sort of entry.
type kind string

const (
	setups   kind = "setup"
	sessions kind = "session"
	eCalls   kind = "ng-ecall"
	// askedECalls came as questions. They are kept apart so that none replaces a
	// call that a listener has seen.
	askedECalls kind = "asked-ng-ecall"
)

// keys gives a key for each identity by which an entry of this kind can be
// known. They are hashed only to keep identities out of the store's listings.
func (k kind) keys(caller setup.Caller) []string {
	var keys []string
	add := func(name, identity string) {
		if strings.Trim(identity, "0") != "" { // Unprogrammed devices all send zeros.
			sum := sha256.Sum256([]byte(identity))
			keys = append(keys, "tap/"+string(k)+"/"+name+"/"+hex.EncodeToString(sum[:16]))
		}
	}
	add("imsi", caller.IMSI)
	add("imei", layer3.TACAndSerial(caller.IMEI))
	if k != setups { // The radio side never tells the number.
		add("number", strings.TrimPrefix(caller.Number, "+"))
	}
	return keys
}
