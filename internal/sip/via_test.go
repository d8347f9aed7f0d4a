package sip

import (
	"net/netip"
	"testing"
)

func TestAnswersGoOnlyToTheSourceAddress(t *testing.T) {
	source := netip.MustParseAddrPort("192.0.2.1:4000")
	for value, port := range map[string]uint16{
		"SIP/2.0/UDP other.example:5070;maddr=192.0.2.9;received=192.0.2.9": 5070,
		"SIP / 2.0 / UDP [2001:db8::1] : 5070":                              5070,
		"SIP/2.0/UDP [2001:db8::1]":                                         5060,
		"SIP/2.0/UDP h:5070;RPORT":                                          4000,
		"SIP/2.0/UDP h:99999":                                               4000,
		"":                                                                  4000,
	} {
		if got := ReadVia(value).ReplyTo(source); got != netip.AddrPortFrom(source.Addr(), port) {
			t.Errorf("%q: got %s", value, got)
		}
	}
}
