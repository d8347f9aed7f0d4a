package routing

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/setup"
)

// rule reads facts about a call from one of the values that a trunk carries.
type rule struct {
	// In is the value to read: called (also the "rn" beside it), location-number, or
	// user-to-user in hexadecimal.
	In carrier `yaml:"in"`
	// Match is an RE2 expression for the whole value. Its groups area and cell give a
	// cell, in decimal, and its group code gives the region with that code.
	Match expression `yaml:"match"`
	// Class is the class of a call that matches.
	Class className `yaml:"class"`
	// Service is what a call that matches asks for, such as police.
	Service serviceName `yaml:"service"`
	// RAT is the technology of the cell. Default: whichever the cell table has.
	RAT technology `yaml:"rat"`

	gives factSet
}

// factSet is a set of the kinds of fact that a rule can give.
type factSet uint8

const (
	givesClass factSet = 1 << iota
	givesService
	givesArea
	givesCell
	givesCode
)

// groupFacts holds the groups that an expression may name.
var groupFacts = map[string]factSet{"area": givesArea, "cell": givesCell, "code": givesCode}

// String describes the rule for people.
func (r rule) String() string {
	var gives []string
	if r.Class != "" {
		gives = append(gives, "the class "+string(r.Class))
	}
	if r.Service != "" {
		gives = append(gives, "the service "+string(r.Service))
	}
	if r.gives&(givesArea|givesCell) != 0 {
		gives = append(gives, strings.Join(strings.Fields(fmt.Sprintf("a %s cell", r.RAT)), " "))
	}
	if r.gives&givesCode != 0 {
		gives = append(gives, "a region's code")
	}
	return fmt.Sprintf("%s matching %s gives %s", r.In, r.Match.written, words.List(gives, "and", len(gives)))
}

// carrier is a part of the signalling that a rule can read.
type carrier string

const (
	inCalled         carrier = "called"
	inLocationNumber carrier = "location-number"
	inUserToUser     carrier = "user-to-user"
)

func (c *carrier) UnmarshalText(text []byte) error {
	known := []string{string(inCalled), string(inLocationNumber), string(inUserToUser)}
	*c = carrier(fold(string(text)))
	if !slices.Contains(known, string(*c)) {
		return fmt.Errorf("a rule cannot read %s; %s", quote(string(text)), words.Cure(string(text), known))
	}
	return nil
}

// values lists the forms in which a call has the carrier, the likeliest first.
func (c carrier) values(call *setup.Call) (values []string) {
	addNumber := func(number string) {
		number = string(dialled(number))
		if number != "" {
			values = append(values, number)
		}
		// ISUP carries the plus outside the digits, so a rule need not expect it.
		if bare, international := strings.CutPrefix(number, "+"); international {
			values = append(values, bare)
		}
	}
	switch c {
	case inCalled:
		addNumber(call.RoutingNumber)
		addNumber(call.Called)
	case inLocationNumber:
		addNumber(call.LocationNumber)
		addNumber(digitsOfParameter(call.GSTNLocation))
		addNumber(call.GSTNLocation)
	case inUserToUser:
		if len(call.UserToUser) > 0 {
			values = append(values, strings.ToUpper(hex.EncodeToString(call.UserToUser)))
		}
	}
	return values
}

// digitsOfParameter reads a whole location number parameter (Q.763 3.30) from
// hexadecimal. It gives "" unless the two leading octets are those of such a parameter.
func digitsOfParameter(text string) string {
	const (
		planMask    = 0x70
		planE164    = 0x10
		planPrivate = 0x50
	)
	octets, err := hex.DecodeString(text)
	if err != nil || len(octets) == 0 {
		return ""
	}
	number, err := isup.ParseNumber(octets)
	plan := number.Indicators & planMask
	if err != nil || number.Nature == 0 || number.Nature > isup.International || plan != planE164 && plan != planPrivate {
		return ""
	}
	return number.Digits
}

// expression matches a whole value, in either letter case.
type expression struct {
	written string
	regexp  *regexp.Regexp
	program *syntax.Prog
}

func (e *expression) UnmarshalText(text []byte) error {
	const maxLength, maxInstructions = 1000, 2000
	if len(text) > maxLength {
		return fmt.Errorf("the expression is longer than %d bytes; split it into several rules", maxLength)
	}
	parsed, err := syntax.Parse(string(text), syntax.Perl|syntax.FoldCase)
	if err == nil {
		e.program, err = syntax.Compile(parsed.Simplify())
	}
	if err == nil {
		e.regexp, err = regexp.Compile(`^(?:` + parsed.String() + `)$`)
	}
	if err != nil {
		return fmt.Errorf(`%s is no RE2 expression (%s); write it in single quotes, like '112(?P<code>\d{3})'`,
			quote(string(text)), strings.TrimPrefix(err.Error(), "error parsing regexp: "))
	}
	if len(e.program.Inst) > maxInstructions {
		return fmt.Errorf("%s repeats too much to be matched on every call; use smaller counts", quote(string(text)))
	}
	e.written = string(text)
	return nil
}

// facts is what the rules say about a call. Unknown parts are zero.
type facts struct {
	class   ecflags.Class
	classIn carrier
	service ecflags.Service
	cell    setup.Cell
	code    string
}

// apply gives each fact from the first rule that has it. It skips the rules that
// give none of the wanted ones.
func (n Numbering) apply(call *setup.Call, wanted factSet) (f facts) {
	for i := range n.rules {
		if r := &n.rules[i]; r.gives&wanted != 0 {
			f.take(r, r.match(call))
		}
	}
	return f
}

// match gives the groups of the first form that matches, or nil.
func (r *rule) match(call *setup.Call) []string {
	if !isFromTrunk(call) {
		return nil
	}
	for _, value := range r.In.values(call) {
		if groups := r.Match.regexp.FindStringSubmatch(value); groups != nil {
			return groups
		}
	}
	return nil
}

func (f *facts) take(r *rule, groups []string) {
	if groups == nil {
		return
	}
	if f.class == "" && r.Class != "" {
		f.class, f.classIn = ecflags.Class(r.Class), r.In
	}
	f.service = cmp.Or(f.service, ecflags.Service(r.Service))
	maxArea, maxID := cmp.Or(setup.RAT(r.RAT), setup.NR).Limits()
	for i, name := range r.Match.regexp.SubexpNames() {
		number, err := strconv.ParseUint(groups[i], 10, 64)
		switch {
		case name == "code":
			f.code = cmp.Or(f.code, groups[i])
		case name == "area" && err == nil && number <= uint64(maxArea) && !f.cell.HasArea:
			f.cell.Area, f.cell.HasArea, f.cell.RAT = uint32(number), true, cmp.Or(f.cell.RAT, setup.RAT(r.RAT))
		case name == "cell" && err == nil && number <= maxID && !f.cell.HasID:
			f.cell.ID, f.cell.HasID, f.cell.RAT = number, true, cmp.Or(f.cell.RAT, setup.RAT(r.RAT))
		}
	}
}

// amend joins the rules' class with that of the rest of the numbering. A rule never
// makes an eCall an ordinary call, and only the called number can make an emergency
// call a test.
func (f facts) amend(class ecflags.Class) ecflags.Class {
	switch {
	case class == ecflags.Test:
		return class
	case f.class.IsECall(), f.class == ecflags.Test && f.classIn == inCalled:
		return f.class
	case class.IsEmergency():
		return class
	case f.class == "" && f.service != "":
		return ecflags.Emergency
	}
	return cmp.Or(f.class, class)
}

// ReadsCodes reports whether a rule has the group code.
func (n Numbering) ReadsCodes() bool {
	return slices.ContainsFunc(n.rules, func(r rule) bool { return r.gives&givesCode != 0 })
}

// MatchingRules describes the rules that match a call.
func (n Numbering) MatchingRules(call setup.Call) (matching []string) {
	for i, r := range n.rules {
		if r.match(&call) != nil {
			matching = append(matching, fmt.Sprintf("rule %d: %s", i+1, r))
		}
	}
	return matching
}

// PlaceByRules gives the cell and the region's code that the rules read from a call.
// Either may be zero. The cell is in the home network that has it, if one does.
func (p *Plan) PlaceByRules(call *setup.Call) (cell setup.Cell, code string) {
	f := p.numbering.apply(call, givesArea|givesCell|givesCode)
	if f.cell.IsZero() {
		return f.cell, f.code
	}
	var first setup.Cell
	for _, n := range p.cells.networks {
		if f.cell.RAT != "" && f.cell.RAT != n.rat || p.IsRoamer(n.mcc+n.mnc) {
			continue
		}
		cell = f.cell
		cell.MCC, cell.MNC = n.mcc, n.mnc
		if row, found := p.Locate(cell); found {
			cell.RAT = row.Cell.RAT
			return cell, f.code
		}
		first = cmp.Or(first, cell)
	}
	return cmp.Or(first, f.cell), f.code
}
