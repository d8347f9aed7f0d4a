package access

import (
	"net/netip"
	"testing"
)

func TestNetworksPermit(t *testing.T) {
	var trunk, host Network
	if trunk.UnmarshalText([]byte("192.0.2.77/24")) != nil || host.UnmarshalText([]byte(" 2001:db8::1 ")) != nil {
		t.Fatal("good networks were refused")
	}
	if new(Network).UnmarshalText([]byte("msc.example")) == nil {
		t.Error("a host name was taken for a network")
	}
	for _, c := range []struct {
		networks Networks
		addr     string
		want     bool
	}{
		{nil, "127.0.0.9", true},
		{nil, "::1", true},
		{nil, "192.0.2.1", false},
		{Networks{trunk, host}, "192.0.2.1", true},
		{Networks{trunk, host}, "::ffff:192.0.2.1", true},
		{Networks{trunk, host}, "2001:db8::1", true},
		{Networks{trunk, host}, "2001:db8::2", false},
		{Networks{trunk, host}, "127.0.0.1", false},
	} {
		if got := c.networks.Permits(netip.MustParseAddr(c.addr)); got != c.want {
			t.Errorf("%v permits %s: %t", c.networks, c.addr, got)
		}
	}
}

func TestIsLoopback(t *testing.T) {
	for addr, want := range map[string]bool{
		"127.0.0.1:80": true, "[::1]:80": true, "LocalHost:80": true, "localhost": true, "[::1]": true,
		":80": false, "0.0.0.0:80": false, "192.0.2.1:80": false, "localhost.example:80": false,
	} {
		if IsLoopback(addr) != want {
			t.Errorf("IsLoopback(%q) is not %t", addr, want)
		}
	}
}

func TestTokens(t *testing.T) {
	secret := NewSecret()
	var digest Digest
	if err := digest.UnmarshalText([]byte(DigestOf(secret).String())); err != nil {
		t.Fatal(err)
	}
	tokens := Tokens{{Name: "planning", Roles: []Role{Planner}, SHA256: digest}}
	token, found := tokens.Find(secret)
	if !found || !token.May(Read) || !token.May(Operator, Planner) || token.May(Operator) {
		t.Errorf("found %t, with the rights of %v", found, token.Roles)
	}
	for _, wrong := range []string{"", NewSecret(), digest.String()} {
		if token, found := tokens.Find(wrong); found || token.May(Read) {
			t.Errorf("%q was accepted", wrong)
		}
	}
	if tokens.Validate() != nil || append(tokens, tokens...).Validate() == nil || (Tokens{{Name: "x"}}).Validate() == nil {
		t.Error("Validate must pass whole, distinct tokens only")
	}
}
