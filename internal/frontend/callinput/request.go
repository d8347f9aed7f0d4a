// Package callinput reads a call as a person gives it, on the command line or
// to the HTTP API, to see how it would be routed.
package callinput

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/dtap"
	"github.com/ecallctl/ecallctl/setup/gtp"
	"github.com/ecallctl/ecallctl/setup/isup"
)

// MaxSize is the most bytes that a message may take, as it is written.
const MaxSize = 1 << 20

// Request is the body of POST /v1/decide. It has exactly one of the first six
// fields.
type Request struct {
	// DTAP, ISUP and GTP are hexadecimal. ISUP starts at the CIC.
	DTAP string `json:"dtap,omitempty"`
	ISUP string `json:"isup,omitempty"`
	GTP  string `json:"gtp,omitempty"`
	// SIP is an INVITE as text. SIPBytes is for one with a binary body, which
	// JSON text cannot hold.
	SIP      string `json:"sip,omitempty"`
	SIPBytes []byte `json:"sip_base64,omitempty"`
	// Class stands for a bare INVITE to the class's service URN.
	Class string `json:"class,omitempty"`

	// Cell and IMSI take the place of those in the message.
	Cell Cell   `json:"cell,omitzero"`
	IMSI string `json:"imsi,omitempty"`
	// At is when the call comes. Zero means now.
	At time.Time `json:"at,omitzero"`
}

// Cell is read from "geran:001-01-100-7", or from the object in a decision.
type Cell struct{ setup.Cell }

// UnmarshalJSON implements [json.Unmarshaler].
func (c *Cell) UnmarshalJSON(data []byte) (err error) {
	var text string
	if bytes.HasPrefix(data, []byte("{")) {
		if err := c.Cell.UnmarshalJSON(data); err != nil {
			return fmt.Errorf("cell: %w", err)
		}
		text = c.String() // To check it like any other.
	} else if json.Unmarshal(data, &text) != nil {
		return errors.New(`the cell is not text; write it like "geran:001-01-100-7"`)
	}
	if text != "" {
		c.Cell, err = setup.ParseCell(text)
	}
	return err
}

// Call reads the request's call. An error is always the request's fault.
func (r Request) Call() (setup.Call, error) {
	forms := []struct {
		key, text string
		read      func(string) (setup.Call, error)
	}{
		{"dtap", r.DTAP, fromHex(dtap.Parse)},
		{"isup", r.ISUP, fromHex(isup.Parse)},
		{"gtp", r.GTP, fromHex(parseGTP)},
		{"sip", r.SIP, fromSIP},
		{"sip_base64", string(r.SIPBytes), fromSIP},
		{"class", r.Class, fromClass},
	}
	var given []string
	form := forms[0]
	for _, f := range forms {
		if f.text != "" {
			form, given = f, append(given, f.key)
		}
	}
	switch {
	case len(given) == 0:
		return setup.Call{}, errors.New("there is no call: give one of dtap, isup, gtp, sip, sip_base64 and class")
	case len(given) > 1:
		return setup.Call{}, fmt.Errorf("there is more than one call: give only one of %s", strings.Join(given, " and "))
	case len(form.text) > MaxSize:
		return setup.Call{}, fmt.Errorf("%s: over %d MiB, which no single message is", form.key, MaxSize>>20)
	}
	call, err := form.read(form.text)
	if err != nil {
		return setup.Call{}, fmt.Errorf("%s: %w", form.key, err)
	}
	if err := CheckIMSI(r.IMSI); r.IMSI != "" && err != nil {
		return setup.Call{}, fmt.Errorf("imsi: %w", err)
	}
	return r.Amend(call), nil
}

var validIMSI = regexp.MustCompile(`^\d{5,15}$`)

// CheckIMSI tells why a text is no IMSI.
func CheckIMSI(imsi string) error {
	if !validIMSI.MatchString(imsi) {
		return errors.New("it must be 5 to 15 digits, such as 001010123456789")
	}
	return nil
}

// Amend gives a call the request's cell and IMSI, where it has them.
func (r Request) Amend(call setup.Call) setup.Call {
	call.Cell = cmp.Or(r.Cell.Cell, call.Cell)
	call.Caller.IMSI = cmp.Or(r.IMSI, call.Caller.IMSI)
	return call
}

// Time gives the time to decide the call at.
func (r Request) Time() time.Time {
	if r.At.IsZero() {
		return time.Now()
	}
	return r.At
}

func fromHex(parse func([]byte) (setup.Call, error)) func(string) (setup.Call, error) {
	return func(text string) (setup.Call, error) {
		octets, err := ParseHex(text)
		if err != nil {
			return setup.Call{}, err
		}
		return parse(octets)
	}
}

func parseGTP(octets []byte) (setup.Call, error) {
	message, err := gtp.Parse(octets)
	return message.Call, err
}

func fromClass(name string) (setup.Call, error) {
	class, err := ecflags.ParseClass(name)
	return setup.Call{Source: setup.SourceSIP, Class: class, ServiceURN: class.URN()}, err
}
