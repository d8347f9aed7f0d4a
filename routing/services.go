package routing

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

// serviceNumber is an emergency number that asks for one service, as 110 may for the police.
type serviceNumber struct {
	number  digits
	service ecflags.Service
}

func (d digits) asksFor(s serviceNumber) bool { return d.equals(s.number) }

// serviceName is one of RFC 5031's services, or one of the planner's own.
type serviceName ecflags.Service

var validService = regexp.MustCompile(`^[a-z][a-z0-9-]{0,39}$`)

func (s *serviceName) UnmarshalText(text []byte) error {
	*s = serviceName(fold(string(text)))
	if !validService.MatchString(string(*s)) {
		return fmt.Errorf(`%s cannot name a service; write a word such as police, as in police: ["110"]`, quote(string(text)))
	}
	return nil
}

func serviceNumbers(byService map[serviceName][]digits) (list []serviceNumber) {
	for service, numbers := range byService {
		for _, number := range numbers {
			list = append(list, serviceNumber{number, ecflags.Service(service)})
		}
	}
	slices.SortFunc(list, func(a, b serviceNumber) int {
		return cmp.Or(cmp.Compare(a.service, b.service), cmp.Compare(len(a.number), len(b.number)), cmp.Compare(a.number, b.number))
	})
	return slices.Compact(list)
}

// addServices adds what the dialled number and the rules ask for to what was signalled.
func (n Numbering) addServices(call *setup.Call, number digits, byRule ecflags.Service) {
	add := func(service ecflags.Service) {
		if service != "" && !slices.Contains(call.Services, service) {
			call.Services = append(slices.Clip(call.Services), service) // Copies of a Call share the slice.
		}
	}
	for _, s := range n.services {
		if number.asksFor(s) {
			add(s.service)
		}
	}
	add(byRule)
}

// Services lists the services that numbers and rules ask for.
func (n Numbering) Services() (services []ecflags.Service) {
	for _, s := range n.services {
		services = append(services, s.service)
	}
	for _, r := range n.rules {
		if r.Service != "" {
			services = append(services, ecflags.Service(r.Service))
		}
	}
	slices.Sort(services)
	return slices.Compact(services)
}

// knownServices adds those that a service category or a URN can ask for.
func (n Numbering) knownServices() (names []string) {
	for _, service := range append(ecflags.Services(), n.Services()...) {
		if !slices.Contains(names, string(service)) {
			names = append(names, string(service))
		}
	}
	return names
}

// numberFor gives what a person would dial for some services.
func (n Numbering) numberFor(services []ecflags.Service) digits {
	for _, s := range n.services {
		if len(services) == 1 && s.service == services[0] {
			return s.number
		}
	}
	return n.emergencyNumbers()[0]
}

// dialledByPeople lists the emergency numbers and those of the services.
func (n Numbering) dialledByPeople() []digits {
	numbers := slices.Clone(n.emergencyNumbers())
	for _, s := range n.services {
		if !slices.Contains(numbers, s.number) {
			numbers = append(numbers, s.number)
		}
	}
	return numbers
}
