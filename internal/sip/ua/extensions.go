package ua

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// reliableProvisional is the tag of RFC 3262, the one extension that we have.
const reliableProvisional = "100rel"

func isReliableTag(tag string) bool { return strings.EqualFold(tag, reliableProvisional) }

// requiresReliable is true of an INVITE that wants reliable provisional responses, and
// of such a response.
func requiresReliable(m *sip.Message) bool {
	return slices.ContainsFunc(slices.Collect(m.Headers.List("Require")), isReliableTag)
}

// refuseExtensions answers a request that requires what we lack with 420 (RFC 3261
// section 8.2.2.3), and reports whether it did.
func (e *endpoint) refuseExtensions(req request) bool {
	lacking := slices.DeleteFunc(slices.Collect(req.Headers.List("Require")), isReliableTag)
	if len(lacking) == 0 || req.Method == sip.Ack || req.Method == sip.Cancel {
		return false
	}
	e.reply(req, sip.StatusBadExtension, sip.Header{Name: "Unsupported", Value: strings.Join(lacking, ", ")})
	return true
}

// capabilities gives the headers that say what we take.
func capabilities() sip.Content {
	return sip.Content{Headers: sip.Headers{
		{Name: "Allow", Value: "INVITE, ACK, CANCEL, BYE, INFO, UPDATE, PRACK, OPTIONS"},
		{Name: "Supported", Value: reliableProvisional},
	}}
}
