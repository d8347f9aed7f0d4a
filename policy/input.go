package policy

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

// Input is all that a policy knows about a call. Every key is always there:
// what is unknown is "", false or an empty list.
type Input struct {
	// Class is one of [Classes].
	Class ecflags.Class `json:"class"`
	// Ambiguous tells that an automatic eCall claimed to be manual as well.
	Ambiguous bool `json:"ambiguous"`
	// Test tells that a test call is standing in for Class.
	Test     bool              `json:"test"`
	Services []ecflags.Service `json:"services"`
	Source   setup.Source      `json:"source"`
	Region   string            `json:"region"`
	RAT      setup.RAT         `json:"rat"`
	HasMSD   bool              `json:"has_msd"`
	// HasIdentity tells that the call shows an IMSI or a caller's number.
	HasIdentity bool `json:"has_identity"`
	// Roaming tells that the caller's IMSI is of none of the plan's home networks.
	Roaming bool `json:"roaming"`
	// HomeMCC is the country code of the caller's IMSI.
	HomeMCC string `json:"home_mcc"`
	Time    Time   `json:"time"`
}

// Classes lists the classes that a policy is asked about. Every other call is
// routed as one of them, or not at all.
func Classes() []ecflags.Class {
	return []ecflags.Class{ecflags.Automatic, ecflags.Manual, ecflags.Emergency}
}

// Time is what a wall clock and a calendar show.
type Time struct {
	Year  int `json:"year"`
	Month int `json:"month"`
	Day   int `json:"day"`
	// Weekday is "Monday" to "Sunday".
	Weekday string `json:"weekday"`
	Hour    int    `json:"hour"`
	Minute  int    `json:"minute"`
}

// TimeOf reads t in its own location.
func TimeOf(t time.Time) Time {
	year, month, day := t.Date()
	hour, minute, _ := t.Clock()
	return Time{Year: year, Month: int(month), Day: day, Weekday: t.Weekday().String(), Hour: hour, Minute: minute}
}

// MarshalJSON writes the input as a policy sees it.
func (in Input) MarshalJSON() ([]byte, error) {
	type plain Input
	if in.Services == nil {
		in.Services = []ecflags.Service{}
	}
	return json.Marshal(plain(in))
}

// AppendKey appends the parts of in that the policy reads. Inputs with equal
// keys get equal results, so a key can index a memo.
func (p *Policy) AppendKey(key []byte, in *Input) []byte {
	for _, f := range p.usage.read {
		key = appendField(key, f, in)
	}
	return key
}

// appendField is a switch, not a table of functions, so that neither key nor in
// escapes to the heap.
func appendField(key []byte, f field, in *Input) []byte {
	switch f {
	case fieldClass:
		return appendText(key, in.Class)
	case fieldAmbiguous:
		return appendFlag(key, in.Ambiguous)
	case fieldTest:
		return appendFlag(key, in.Test)
	case fieldServices:
		key = appendNumber(key, len(in.Services))
		for _, service := range in.Services {
			key = appendText(key, service)
		}
		return key
	case fieldSource:
		return appendText(key, in.Source)
	case fieldRegion:
		return appendText(key, in.Region)
	case fieldRAT:
		return appendText(key, in.RAT)
	case fieldHasMSD:
		return appendFlag(key, in.HasMSD)
	case fieldHasIdentity:
		return appendFlag(key, in.HasIdentity)
	case fieldRoaming:
		return appendFlag(key, in.Roaming)
	case fieldHomeMCC:
		return appendText(key, in.HomeMCC)
	case fieldYear:
		return appendNumber(key, in.Time.Year)
	case fieldMonth:
		return appendNumber(key, in.Time.Month)
	case fieldDay:
		return appendNumber(key, in.Time.Day)
	case fieldWeekday:
		return appendText(key, in.Time.Weekday)
	case fieldHour:
		return appendNumber(key, in.Time.Hour)
	case fieldMinute:
		return appendNumber(key, in.Time.Minute)
	}
	return key
}

func appendNumber(key []byte, n int) []byte {
	return binary.AppendVarint(key, int64(n))
}

func appendText[T ~string](key []byte, text T) []byte {
	return append(appendNumber(key, len(text)), text...)
}

func appendFlag(key []byte, flag bool) []byte {
	if flag {
		return append(key, 1)
	}
	return append(key, 0)
}

// valueOf gives the Rego value of one of this package's JSON-tagged types,
// which hold nothing that JSON cannot.
func valueOf[T Input | document](v T) ast.Value {
	text, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	value, err := ast.ValueFromReader(bytes.NewReader(text))
	if err != nil {
		panic(err)
	}
	return value
}
