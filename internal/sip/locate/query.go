package locate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
)

const (
	queryTimeout = time.Second
	// askAgainAfter is when a query is repeated, to the next name server.
	askAgainAfter = 250 * time.Millisecond
	// udpSize avoids fragments on any usual path.
	udpSize      = 1232
	hostsFileTTL = 30 * time.Second
	resolvConf   = "/etc/resolv.conf"
)

// querier asks the queries of one look-up, each once. Go's resolver would not do,
// since it has no NAPTR and hides the TTLs.
type querier struct {
	config  *dns.ClientConfig
	servers []string
	started map[dns.Question]func() []dns.RR
	// earlier stands in for each query that fails (RFC 8767).
	earlier answers

	mu   sync.Mutex
	used answers
	ttl  time.Duration
	err  error
}

// answers are the records that the queries of a look-up have given.
type answers map[dns.Question][]dns.RR

func newQuerier(servers []netip.AddrPort, earlier answers) *querier {
	q := &querier{config: &dns.ClientConfig{}, started: map[dns.Question]func() []dns.RR{}, earlier: earlier, used: answers{}, ttl: maxTTL}
	for _, server := range servers {
		q.servers = append(q.servers, server.String())
	}
	if len(servers) > 0 {
		return q
	}
	if config, err := dns.ClientConfigFromFile(resolvConf); err == nil {
		q.config = config
		for _, server := range config.Servers {
			q.servers = append(q.servers, net.JoinHostPort(server, config.Port))
		}
	}
	if len(q.servers) == 0 {
		q.servers = []string{"127.0.0.1:53"} // as resolv.conf(5) has it
	}
	return q
}

// start begins a query, and gives the way to wait for its records. A failure
// counts for the look-up only if somebody has waited for it.
func (q *querier) start(name string, kind uint16) func() []dns.RR {
	key := dns.Question{Name: name, Qtype: kind}
	if wait, found := q.started[key]; found {
		return wait
	}
	var records []dns.RR
	var err error
	var asking sync.WaitGroup
	asking.Go(func() {
		if records, err = q.search(name, kind); err != nil {
			records = q.earlier[key]
		}
	})
	q.started[key] = func() []dns.RR {
		asking.Wait()
		q.mu.Lock()
		q.used[key], q.err = records, cmp.Or(q.err, err)
		q.mu.Unlock()
		for _, record := range records {
			q.noteTTL(time.Duration(record.Header().Ttl) * time.Second)
		}
		return records
	}
	return q.started[key]
}

func (q *querier) noteTTL(ttl time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.ttl = min(q.ttl, ttl)
}

// outcome gives the shortest TTL of the records used, and the first failure.
func (q *querier) outcome() (time.Duration, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.ttl, q.err
}

// search tries a name with the system's search domains.
func (q *querier) search(name string, kind uint16) ([]dns.RR, error) {
	if isSpecial(name) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	for _, candidate := range q.config.NameList(name) {
		answer, err := q.ask(ctx, new(dns.Msg).SetQuestion(candidate, kind).SetEdns0(udpSize, false))
		if err != nil || len(answer) > 0 {
			return answer, err
		}
	}
	return nil, nil
}

var errSilent = errors.New("no name server answers")

// ask takes the first good reply of the name servers, which it asks in turn.
func (q *querier) ask(ctx context.Context, query *dns.Msg) ([]dns.RR, error) {
	type reply struct {
		records []dns.RR
		err     error
	}
	replies, failures, failure := make(chan reply), 0, errSilent
	for turn := 0; failures < len(q.servers); turn++ {
		go func() {
			records, err := exchange(ctx, query.Copy(), q.servers[turn%len(q.servers)])
			select {
			case replies <- reply{records, err}:
			case <-ctx.Done():
			}
		}()
		select {
		case r := <-replies:
			if r.err == nil {
				return r.records, nil
			}
			failures, failure = failures+1, r.err
		case <-time.After(askAgainAfter):
		case <-ctx.Done():
			return nil, errSilent
		}
	}
	return nil, failure
}

func exchange(ctx context.Context, query *dns.Msg, server string) ([]dns.RR, error) {
	reply, _, err := new(dns.Client).ExchangeContext(ctx, query, server)
	if err == nil && reply.Truncated {
		reply, _, err = (&dns.Client{Net: "tcp"}).ExchangeContext(ctx, query, server)
	}
	switch {
	case err != nil:
		return nil, err
	case reply.Rcode == dns.RcodeSuccess, reply.Rcode == dns.RcodeNameError:
		return reply.Answer, nil
	}
	return nil, fmt.Errorf("the name server %s says %s", server, dns.RcodeToString[reply.Rcode])
}

// isSpecial tells the names that no name server is asked about (RFC 6761).
func isSpecial(name string) bool { return hasDomain(name, "localhost") || hasDomain(name, "invalid") }

func hasDomain(name, domain string) bool {
	return strings.HasSuffix("."+strings.ToLower(strings.TrimSuffix(name, ".")), "."+domain)
}

// IsExample reports whether a name is kept for documentation (RFC 2606).
func IsExample(name string) bool {
	return slices.ContainsFunc([]string{"example", "example.com", "example.net", "example.org"}, func(domain string) bool { return hasDomain(name, domain) })
}

// hostsFile can reach no name server, and so knows only the hosts file.
var hostsFile = net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errSilent }}

// localAddresses gives what the machine knows of a host without DNS.
func localAddresses(host string) []netip.Addr {
	if hasDomain(host, "localhost") {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	}
	addrs, _ := hostsFile.LookupNetIP(context.Background(), "ip", strings.TrimSuffix(host, ".")) // Most names are not there.
	for i, addr := range addrs {
		addrs[i] = addr.Unmap()
	}
	slices.SortStableFunc(addrs, func(a, b netip.Addr) int { return cmp.Compare(a.BitLen(), b.BitLen()) })
	return addrs
}
