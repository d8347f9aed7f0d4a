// Package access decides who may talk to the service: source networks for
// signalling, and tokens with roles for the HTTP API.
package access

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Network is an address prefix. In a file it is "192.0.2.0/24" or one address.
type Network struct{ netip.Prefix }

// UnmarshalText reads a prefix or a single address.
func (n *Network) UnmarshalText(text []byte) error {
	written := strings.TrimSpace(string(text))
	if addr, err := netip.ParseAddr(written); err == nil {
		addr = addr.Unmap()
		n.Prefix = netip.PrefixFrom(addr, addr.BitLen())
		return nil
	}
	prefix, err := netip.ParsePrefix(written)
	if err != nil {
		return fmt.Errorf("%q is no network: write it like 192.0.2.0/24 or 192.0.2.7", written)
	}
	n.Prefix = prefix.Masked()
	return nil
}

// Networks lists the permitted sources. An empty list permits loopback only.
type Networks []Network

// Permits reports whether addr may send to us.
func (ns Networks) Permits(addr netip.Addr) bool {
	// A dual-stack socket reports IPv4 peers as mapped IPv6 addresses.
	addr = addr.Unmap().WithZone("")
	if len(ns) == 0 {
		return addr.IsLoopback()
	}
	return slices.ContainsFunc(ns, func(n Network) bool { return n.Contains(addr) })
}

// IsLoopback reports whether a listener on "host:port" is out of reach of other
// machines.
func IsLoopback(hostPort string) bool {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = hostPort
	}
	addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && addr.Unmap().IsLoopback()
}

// OnLoopback completes an address that is only a port, and leaves any other.
func OnLoopback(addr string) string {
	if _, err := strconv.ParseUint(addr, 10, 16); err == nil {
		return "127.0.0.1:" + addr
	}
	return addr
}
