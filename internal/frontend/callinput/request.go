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
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/dtap"
	"github.com/ecallctl/ecallctl/setup/gtp"
	"github.com/ecallctl/ecallctl/setup/isup"
)

// MaxSize is the most bytes that a message may take, as it is written.
const MaxSize = 1 << 20

// Request is the body of POST /v1/decide. It has exactly one of the first six
// fields, or else Called.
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

	// Called by itself stands for a bare INVITE to that number.
	Called string `json:"called,omitempty"`

	// Called and the fields below take the place of what the message says.
	Cell Cell   `json:"cell,omitzero"`
	IMSI string `json:"imsi,omitempty"`
	// MSD is hexadecimal.
	MSD   string `json:"msd,omitempty"`
	Trunk string `json:"trunk,omitempty"`
	// Share is from 0 to 99. If it is nil, it follows from the Call-ID or is random.
	Share *int `json:"share,omitempty"`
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
	if len(given) == 0 && r.Called != "" {
		form, given = forms[len(forms)-1], []string{"called"}
		form.text = string(ecflags.NonEmergency)
	}
	switch {
	case len(given) == 0:
		return setup.Call{}, errors.New("there is no call: give one of dtap, isup, gtp, sip, sip_base64, class and called")
	case len(given) > 1:
		return setup.Call{}, fmt.Errorf("there is more than one call: give only one of %s", strings.Join(given, " and "))
	case len(form.text) > MaxSize:
		return setup.Call{}, fmt.Errorf("%s: over %d MiB, which no single message is", form.key, MaxSize>>20)
	}
	call, err := form.read(form.text)
	if err != nil {
		return setup.Call{}, fmt.Errorf("%s: %w", form.key, err)
	}
	if err := r.CheckAmendments(); err != nil {
		return setup.Call{}, err
	}
	return r.Amend(call), nil
}

// CheckAmendments tells what is wrong with the values for [Request.Amend]. An error
// begins with the value's key.
func (r Request) CheckAmendments() error {
	const maxName = 200
	if err := CheckIMSI(r.IMSI); r.IMSI != "" && err != nil {
		return fmt.Errorf("imsi: %w", err)
	}
	if _, err := r.vehicle(); err != nil {
		return fmt.Errorf("msd: %w", err)
	}
	switch {
	case r.Called != "" && (r.number() == "" || len(r.Called) > maxName):
		return errors.New("called: it must be a number such as 112, with 0 to 9, A to F, * and #")
	case r.Share != nil && (*r.Share < 0 || *r.Share >= engine.Shares):
		return fmt.Errorf("share: it must be from 0 to %d", engine.Shares-1)
	case len(r.Trunk) > maxName:
		return fmt.Errorf("trunk: a name has at most %d bytes", maxName)
	}
	return nil
}

func (r Request) number() string { return sip.Number("tel:" + strings.TrimSpace(r.Called)) }

// vehicle gives nil for a request with no MSD.
func (r Request) vehicle() (vehicle *msd.MSD, err error) {
	if r.MSD == "" {
		return vehicle, nil
	}
	octets, err := ParseHex(r.MSD)
	if err != nil {
		return nil, err
	}
	return msd.Decode(octets)
}

var validIMSI = regexp.MustCompile(`^\d{5,15}$`)

// CheckIMSI tells why a text is no IMSI.
func CheckIMSI(imsi string) error {
	if !validIMSI.MatchString(imsi) {
		return errors.New("it must be 5 to 15 digits, such as 001010123456789")
	}
	return nil
}

// Amend gives a call the request's number, cell and so on, where it has them.
func (r Request) Amend(call setup.Call) setup.Call {
	call.Cell = cmp.Or(r.Cell.Cell, call.Cell)
	call.Caller.IMSI = cmp.Or(r.IMSI, call.Caller.IMSI)
	call.Called, call.Trunk = cmp.Or(r.number(), call.Called), cmp.Or(r.Trunk, call.Trunk)
	if vehicle, _ := r.vehicle(); vehicle != nil {
		call.MSD = vehicle
	}
	if r.Share != nil {
		call.Share = new(uint8(*r.Share))
	}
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
