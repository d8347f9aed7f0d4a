package routing

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/width"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/setup"
)

// Numbering tells what dialled numbers mean. ISUP has no eCall flag, so each
// country or operator puts it in the number or beside it. The zero value knows
// the emergency numbers 112 and 911 only.
type Numbering struct {
	emergency []digits
	test      []digits
	probes    []probeIdentity
	patterns  []pattern
	prefixes  []prefix // the longest first
	services  []serviceNumber
	rules     []rule
}

type prefix struct {
	digits digits
	class  ecflags.Class
}

// pattern matches a routing number by its middle, and by a flag in the ISUP
// user-to-user information.
type pattern struct {
	StartsWith digits    `yaml:"starts_with"`
	Contains   digits    `yaml:"contains"`
	UserToUser *octetBit `yaml:"user_to_user"`
	Class      className `yaml:"class"`
}

type octetBit struct {
	// Octet counts from 1.
	Octet uint8 `yaml:"octet"`
	Mask  uint8 `yaml:"mask"`
}

var defaultEmergencyNumbers = []digits{"112", "911"}

// Classify gives the call the class and the services that its numbers stand for,
// and returns the class to route it as. The two classes differ for a handset's plain
// SETUP to an emergency number, which stays non-emergency and is routed as an
// emergency. A number can make an emergency call an eCall, but never changes an
// eCall or a test call, nor makes an emergency call less.
func (n Numbering) Classify(call *setup.Call) (routeAs ecflags.Class) {
	if call.Called == "" && n.rules == nil || call.Class.IsECall() || call.Class == ecflags.Test {
		return call.Class
	}
	number := dialled(call.Called)
	class := n.classOf(number, call.UserToUser, isFromTrunk(call))
	byRules := n.apply(call, givesClass|givesService)
	n.addServices(call, number, byRules.service)
	class = byRules.amend(class)
	switch {
	case class == ecflags.NonEmergency, call.Class == ecflags.Emergency && !class.IsECall():
	case class == ecflags.Emergency && !isFromTrunk(call):
		return class
	default:
		call.Class = class
	}
	return call.Class
}

// isFromTrunk tells whether routing numbers and rules count. They are the MSC's: a
// handset that dials one raises no eCall.
func isFromTrunk(call *setup.Call) bool {
	return call.Source != setup.SourceDTAP && call.Source != setup.SourceMNCC
}

// IsEmergency reports whether a call to the number would reach a live PSAP.
func (n Numbering) IsEmergency(number string) bool {
	return n.Classify(&setup.Call{Source: setup.SourceSIP, Class: ecflags.NonEmergency, Called: number}).IsEmergency()
}

// Rules describes the numbering for people, one rule a line.
func (n Numbering) Rules() []string {
	rules := n.probeRules()
	for _, number := range n.test {
		rules = append(rules, fmt.Sprintf("%s is a test number", number))
	}
	for i, r := range n.rules {
		rules = append(rules, fmt.Sprintf("rule %d: %s", i+1, r))
	}
	for _, s := range n.services {
		rules = append(rules, fmt.Sprintf("%s asks for %s", s.number, s.service))
	}
	for i, p := range n.patterns {
		rule := fmt.Sprintf("pattern %d: a number like %s...%s...", i+1, p.StartsWith, p.Contains)
		if flag := p.UserToUser; flag != nil {
			rule += fmt.Sprintf(" with the bits %#02x in user-to-user octet %d", flag.Mask, flag.Octet)
		}
		rules = append(rules, fmt.Sprintf("%s is %s", rule, p.Class))
	}
	for _, p := range n.prefixes {
		rules = append(rules, fmt.Sprintf("a number that starts with %s is %s", p.digits, p.class))
	}
	for _, number := range n.emergencyNumbers() {
		rules = append(rules, fmt.Sprintf("%s is an emergency number", number))
	}
	return rules
}

func (n Numbering) classOf(number digits, userToUser []byte, fromTrunk bool) ecflags.Class {
	if slices.ContainsFunc(n.test, number.equals) {
		return ecflags.Test
	}
	if fromTrunk {
		for _, p := range n.patterns {
			if p.matches(number, userToUser) {
				return ecflags.Class(p.Class)
			}
		}
		for _, p := range n.prefixes {
			if strings.HasPrefix(string(number), string(p.digits)) {
				return p.class
			}
		}
	}
	if slices.ContainsFunc(n.emergencyNumbers(), number.equals) || slices.ContainsFunc(n.services, number.asksFor) {
		return ecflags.Emergency
	}
	return ecflags.NonEmergency
}

func (n Numbering) emergencyNumbers() []digits {
	if len(n.emergency) == 0 {
		return defaultEmergencyNumbers
	}
	return n.emergency
}

func (p pattern) matches(number digits, userToUser []byte) bool {
	if flag := p.UserToUser; flag != nil {
		if int(flag.Octet) > len(userToUser) || userToUser[flag.Octet-1]&flag.Mask != flag.Mask {
			return false
		}
	}
	return strings.HasPrefix(string(number), string(p.StartsWith)) && strings.Contains(string(number), string(p.Contains))
}

// digits is a number in upper case, without separators or an end mark.
type digits string

// dialled drops the visual separators of RFC 3966 and ISUP's end of dialling.
func dialled(number string) digits {
	number = strings.Map(func(r rune) rune {
		if strings.ContainsRune(" -.()\u00a0", r) {
			return -1
		}
		return r
	}, strings.ToUpper(number))
	return digits(strings.TrimSuffix(number, "F"))
}

// equals ignores a plus sign, which ISUP and TS 24.008 carry outside the digits.
func (d digits) equals(other digits) bool {
	return strings.TrimPrefix(string(d), "+") == strings.TrimPrefix(string(other), "+")
}

var (
	validDigits = regexp.MustCompile(`^\+?[0-9A-E*#]{1,32}$`)
	// What a spreadsheet makes of a number, or a list that lacks its commas.
	notOneNumber = regexp.MustCompile(`^\d+\.0+$|^\d{3}( \d{3})+$`)
)

func (d *digits) UnmarshalText(text []byte) error {
	*d = dialled(width.Narrow.String(string(text)))
	if !validDigits.MatchString(string(*d)) || notOneNumber.Match(text) {
		return fmt.Errorf(`%s is not one telephone number; use 0 to 9, A to E, * and #, and write several as ["112", "911"]`, quote(string(text)))
	}
	return nil
}

// className is a class that has routes.
type className ecflags.Class

func (c *className) UnmarshalText(text []byte) error {
	class, f := parseClass(string(text))
	if f != nil {
		return fmt.Errorf("%s; %s", f.message, f.cure)
	}
	*c = className(class)
	return nil
}

func parseClass(name string) (ecflags.Class, *fault) {
	class, err := ecflags.ParseClass(fold(name))
	if err == nil && class != ecflags.NonEmergency {
		return class, nil
	}
	if err == nil {
		return "", &fault{"non-emergency calls have no routes", "leave the class out"}
	}
	usual := []string{string(ecflags.Automatic), string(ecflags.Manual), string(ecflags.Emergency)}
	return "", &fault{"unknown class " + quote(name), words.Cure(name, usual)}
}

func (l *loader) readNumbering() Numbering {
	var file struct {
		Emergency []digits                 `yaml:"emergency_numbers"`
		Test      []digits                 `yaml:"test_numbers"`
		Probes    []probeIdentity          `yaml:"probe_identities"`
		Prefixes  map[className][]digits   `yaml:"prefixes"`
		Patterns  []pattern                `yaml:"patterns"`
		Services  map[serviceName][]digits `yaml:"services"`
		Rules     []rule                   `yaml:"rules"`
	}
	at, ok := readYAML(l, numberingFile, &file)
	if !ok {
		return Numbering{}
	}
	n := Numbering{emergency: file.Emergency, test: file.Test, probes: file.Probes, patterns: file.Patterns, services: serviceNumbers(file.Services), rules: file.Rules}
	for class, list := range file.Prefixes {
		for _, d := range list {
			n.prefixes = append(n.prefixes, prefix{d, ecflags.Class(class)})
		}
	}
	slices.SortFunc(n.prefixes, func(a, b prefix) int {
		return cmp.Or(len(b.digits)-len(a.digits), cmp.Compare(a.digits, b.digits), cmp.Compare(a.class, b.class))
	})
	n.prefixes = slices.Compact(n.prefixes)
	if n.checkPatterns(&l.report, at) && n.prepareRules(&l.report, at) {
		n.checkRules(&l.report, at)
		n.checkNumbers(&l.report, at)
		n.checkProbes(&l.report, at)
	}
	return n
}

func (n Numbering) checkPatterns(r *report, at Source) (ok bool) {
	before := r.errors
	for i, p := range n.patterns {
		if p.Class == "" || p.StartsWith+p.Contains == "" {
			r.add(Error, at, "patterns", fault{fmt.Sprintf("pattern %d is incomplete", i+1), "give it a class, and starts_with or contains"})
		}
		if p.UserToUser != nil && (p.UserToUser.Octet == 0 || p.UserToUser.Mask == 0) {
			r.add(Error, at, "patterns", fault{fmt.Sprintf("the user_to_user of pattern %d tests no bit", i+1), "give it an octet, counted from 1, and a mask such as 0x08"})
		}
	}
	return r.errors == before
}

func (n Numbering) checkNumbers(r *report, at Source) {
	for i, p := range n.prefixes {
		if i > 0 && n.prefixes[i-1].digits == p.digits {
			r.add(Error, at, "prefixes", fault{fmt.Sprintf("%s stands for both %s and %s", p.digits, n.prefixes[i-1].class, p.class), "give each class its own prefix"})
		}
	}
	for _, number := range n.dialledByPeople() {
		if class := n.classOf(number, nil, true); class != ecflags.Emergency {
			r.add(Error, at, "", fault{fmt.Sprintf("a person who dials the emergency number %s would be routed as %s", number, class), "change the test number, prefix or pattern that matches it"})
		}
	}
	if !slices.Contains(n.emergencyNumbers(), "112") {
		r.add(Warning, at, "emergency_numbers", fault{"112 is not among the emergency numbers", "add it: the list replaces the default"})
	}
	live := Numbering{patterns: n.patterns, prefixes: n.prefixes, rules: n.rules}
	for _, number := range n.test {
		if class := live.Classify(trunkCallTo(number)); class.IsECall() {
			r.add(Error, at, "test_numbers", fault{fmt.Sprintf("the test number %s is also a routing number for %s, so a real eCall could go to a test address", number, class), "choose another test number"})
		}
	}
}
