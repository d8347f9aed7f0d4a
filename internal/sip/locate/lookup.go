package locate

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/ecallctl/ecallctl/internal/sip"
)

// maxRecords bounds the NAPTR and SRV records of one name that are followed.
const maxRecords = 16

// lookUpResult may have both servers and an error, if only some queries failed.
type lookUpResult struct {
	servers []server
	answers answers
	ttl     time.Duration
	err     error
}

// service is the SRV name of one transport.
type service struct {
	protocol sip.Protocol
	name     string
}

var (
	naptrServices = map[string]sip.Protocol{"SIP+D2U": sip.UDP, "SIP+D2T": sip.TCP, "SIPS+D2T": sip.TLS}
	srvPrefixes   = []service{{sip.UDP, "_sip._udp."}, {sip.TCP, "_sip._tcp."}, {sip.TLS, "_sips._tcp."}}
)

// lookUp follows RFC 3263 sections 4.1 and 4.2. It starts the first query of every
// step at once, so that a silent name server costs one wait and not three.
func (r *Resolver) lookUp(hop sip.Hop, earlier answers) lookUpResult {
	q := newQuerier(r.servers, earlier)
	var servers []server
	hostAddrs := q.addresses(hop.Name)
	if hop.Port == 0 {
		servers = r.followServices(q, hop, q.services(hop))
	}
	if len(servers) == 0 {
		servers = r.appendServer(nil, server{}, hop, hostAddrs())
	}
	ttl, err := q.outcome()
	switch {
	case err != nil:
		err = fmt.Errorf("cannot look up %s: %w", hop.Name, err)
	case len(servers) == 0:
		err = fmt.Errorf("%s has no address that can be reached from %s", hop.Name, r.local)
	}
	return lookUpResult{servers, q.used, ttl, err}
}

// services gives the SRV names of a host, the preferred transport first.
func (q *querier) services(hop sip.Hop) []service {
	var usual []service
	for _, prefix := range srvPrefixes {
		if hop.Protocol == "" || hop.Protocol == prefix.protocol {
			usual = append(usual, service{prefix.protocol, prefix.name + hop.Name})
			q.start(prefix.name+hop.Name, dns.TypeSRV)
		}
	}
	// A sips: URI could ask NAPTR too, but every domain must keep the usual SRV name.
	if hop.Protocol != "" {
		return usual
	}
	pointers := recordsOf[*dns.NAPTR](q.start(hop.Name, dns.TypeNAPTR)())
	slices.SortStableFunc(pointers, func(a, b *dns.NAPTR) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference))
	})
	var named []service
	for _, pointer := range pointers {
		if protocol, known := naptrServices[strings.ToUpper(pointer.Service)]; known && strings.EqualFold(pointer.Flags, "s") {
			named = append(named, service{protocol, pointer.Replacement})
			q.start(pointer.Replacement, dns.TypeSRV)
		}
	}
	if len(named) == 0 {
		return usual
	}
	return named
}

// followServices lists the targets of every transport, so that a call can go
// without TLS where that fails and the domain offers more (RFC 6881, SP-31).
func (r *Resolver) followServices(q *querier, hop sip.Hop, services []service) []server {
	var pending []func([]server) []server
	for place, s := range services {
		for _, record := range recordsOf[*dns.SRV](q.start(s.name, dns.TypeSRV)()) {
			if record.Target == "." { // RFC 2782: the service is not offered.
				continue
			}
			addrs := q.addresses(record.Target)
			pending = append(pending, func(servers []server) []server {
				at := server{rank: place<<16 | int(record.Priority), weight: record.Weight}
				return r.appendServer(servers, at, sip.Hop{Protocol: s.protocol, Port: record.Port, Name: hop.Name}, addrs())
			})
		}
	}
	var servers []server
	for _, add := range pending {
		servers = add(servers)
	}
	return servers
}

func (r *Resolver) appendServer(servers []server, s server, hop sip.Hop, addrs []netip.Addr) []server {
	for _, addr := range addrs {
		if r.local.IsUnspecified() || r.local.Is4() == addr.Is4() {
			s.hops = append(s.hops, hop.WithAddr(addr))
		}
	}
	if len(s.hops) == 0 {
		return servers
	}
	return append(servers, s)
}

// addresses starts to find a host's addresses, and gives the way to wait for
// them. IPv4 comes first.
func (q *querier) addresses(host string) func() []netip.Addr {
	if addrs := localAddresses(host); len(addrs) > 0 {
		q.noteTTL(hostsFileTTL)
		return func() []netip.Addr { return addrs }
	}
	v4, v6 := q.start(host, dns.TypeA), q.start(host, dns.TypeAAAA)
	return sync.OnceValue(func() (addrs []netip.Addr) {
		for _, record := range recordsOf[*dns.A](v4()) {
			addr, _ := netip.AddrFromSlice(record.A)
			addrs = append(addrs, addr.Unmap())
		}
		for _, record := range recordsOf[*dns.AAAA](v6()) {
			addr, _ := netip.AddrFromSlice(record.AAAA)
			addrs = append(addrs, addr.Unmap())
		}
		return addrs
	})
}

func recordsOf[T dns.RR](records []dns.RR) (matching []T) {
	for _, record := range records {
		if typed, is := record.(T); is && len(matching) < maxRecords {
			matching = append(matching, typed)
		}
	}
	return matching
}
