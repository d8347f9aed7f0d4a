package gateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
)

// Target says where a call is on a gateway: in a context and on a termination
// for H.248, or under a call id for MGCP.
type Target struct {
	Name        string    `json:"name"`
	Context     ContextID `json:"context"`
	Termination string    `json:"termination"`
	CallID      string    `json:"call_id"`

	unreadable error
}

// ContextID is read from a JSON number or string.
type ContextID string

// UnmarshalJSON leaves the checking to [ecctl.H248Termination].
func (c *ContextID) UnmarshalJSON(data []byte) error {
	*c = ContextID(bytes.Trim(data, `"`))
	return nil
}

// UnmarshalJSON never fails, so that a mistake here does not cost a call its
// decision. The mistake comes out in the decision's note.
func (t *Target) UnmarshalJSON(data []byte) error {
	type plain Target
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if decoder.Decode((*plain)(t)) != nil {
		t.unreadable = errors.New(`write it like {"name": "mgw", "context": 2000, "termination": "tdm/1/5"} or {"name": "mgw", "call_id": "2a"}`)
	}
	return nil
}

// String names the target for the audit trail.
func (t Target) String() string {
	if t.CallID != "" {
		return fmt.Sprintf("%.64s, call %.32s", t.Name, t.CallID)
	}
	return fmt.Sprintf("%.64s, %.64s in context %.10s", t.Name, t.Termination, t.Context)
}

func (t Target) termination() ecctl.H248Termination {
	return ecctl.H248Termination{Context: string(t.Context), ID: t.Termination}
}

var validCallID = regexp.MustCompile(`^[[:xdigit:]]{1,32}$`)

func (c *Controller) validate(t Target) error {
	_, isH248 := c.peers[t.Name]
	switch {
	case t.unreadable != nil:
		return t.unreadable
	case isH248 && (strings.Contains(t.Termination, "*") || strings.EqualFold(t.Termination, "root")):
		return errors.New("that termination stands for other calls too: name this call's own")
	case isH248:
		return t.termination().Validate()
	case c.relays[t.Name] == nil:
		return fmt.Errorf("%.80q is not among this node's gateways", t.Name)
	case !validCallID.MatchString(t.CallID):
		return errors.New("an MGCP gateway needs call_id, of 1 to 32 hexadecimal digits")
	}
	return nil
}
