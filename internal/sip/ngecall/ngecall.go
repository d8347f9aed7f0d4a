// Package ngecall reads and writes the data blocks of NG-eCall (RFC 8147): the
// MSD, and the control block that acknowledges it or asks for another.
package ngecall

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// InfoPackage names the INFO requests of an eCall, and is the purpose of an MSD.
const InfoPackage = "EmergencyCallData.eCall.MSD"

const (
	controlPurpose = "EmergencyCallData.Control"
	byReference    = "by-reference"
)

// Control is a control block (section 9.1).
type Control struct {
	XMLName  xml.Name  `xml:"urn:ietf:params:xml:ns:EmergencyCallData:control EmergencyCallData.Control"`
	Acks     []Ack     `xml:"ack"`
	Requests []Request `xml:"request"`
	// ID is the block's own Content-ID.
	ID string `xml:"-"`
}

// Ack acknowledges an MSD or a control block.
type Ack struct {
	// Received is nil in the acknowledgement of a request.
	Received *bool `xml:"received,attr"`
	// Ref is the Content-ID of what is acknowledged.
	Ref     string         `xml:"ref,attr"`
	Results []ActionResult `xml:"actionResult"`
}

// ActionResult tells the PSAP why a request was not carried out.
type ActionResult struct {
	Action  string `xml:"action,attr"`
	Success bool   `xml:"success,attr"`
	Reason  string `xml:"reason,attr,omitempty"`
}

// Request asks the vehicle to do something.
type Request struct {
	Action   string `xml:"action,attr"`
	Datatype string `xml:"datatype,attr,omitempty"`
}

// SendMSD is the request for a fresh MSD.
var SendMSD = Request{Action: "send-data", Datatype: "eCall.MSD"}

// Refusal gives the result with which a vehicle that can only send MSDs turns a
// request down. It reports false for a request for an MSD.
func (r Request) Refusal() (ActionResult, bool) {
	switch {
	case !strings.EqualFold(r.Action, SendMSD.Action):
		return ActionResult{Action: r.Action, Reason: "unsupported"}, true
	case !strings.EqualFold(r.Datatype, SendMSD.Datatype):
		return ActionResult{Action: r.Action, Reason: "data-unsupported"}, true
	}
	return ActionResult{}, false
}

// ReadControl gives a message's control block, or the zero one if it has none.
func ReadControl(message sip.Message) (Control, error) {
	parts, _ := message.Parts()
	part, found := parts.Block(message.Headers, sip.TypeControl)
	if !found {
		return Control{}, nil
	}
	text, err := part.Content()
	if err != nil {
		return Control{}, err
	}
	decoder := xml.NewDecoder(bytes.NewReader(text))
	// All that we read is ASCII, whichever superset of it the block declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	control := Control{ID: part.ID}
	if err := decoder.Decode(&control); err != nil {
		return Control{}, fmt.Errorf("the control block: %w", err)
	}
	return control, nil
}

// Content gives the block and the Call-Info that points to it.
func (c Control) Content() sip.Content {
	text, _ := xml.Marshal(c) // It fails only for types that XML cannot hold.
	return block(controlPurpose, sip.NewPart(sip.TypeControl, c.ID, byReference, append([]byte(xml.Header), text...)))
}

// MSD is an encoded MSD and its Content-ID.
type MSD struct {
	ID   string
	Data []byte
}

// ReadMSD gives a message's MSD. Its Data is nil if the transfer encoding is broken.
func ReadMSD(message sip.Message) (m MSD, found bool) {
	parts, _ := message.Parts()
	part, found := parts.Block(message.Headers, sip.TypeMSD)
	data, _ := part.Content()
	return MSD{ID: part.ID, Data: data}, found
}

// Content gives the MSD and the Call-Info that points to it. Its handling is
// optional, so that a gateway that does not know the type lets the call pass.
func (m MSD) Content() sip.Content {
	return block(InfoPackage, sip.NewPart(sip.TypeMSD, m.ID, byReference+";handling=optional", m.Data))
}

func block(purpose string, part sip.Part) sip.Content {
	return sip.Content{
		Headers: sip.Headers{{Name: "Call-Info", Value: "<cid:" + part.ID + ">;purpose=" + purpose}},
		Parts:   []sip.Part{part},
	}
}
