package policy

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

// Input is all that a policy knows about a call. Every key is always there:
// what is unknown is "", false or an empty list. Only within Cell and MSD is it left out.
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
	// Called holds the dialled digits, without ISUP's final "F".
	Called string     `json:"called"`
	Cell   setup.Cell `json:"cell"`
	// Trunk is the operator's name for where the call came from.
	Trunk string  `json:"trunk"`
	MSD   Vehicle `json:"msd"`
	// Share is a number from 0 to 99 that is fixed for a call, and even over many.
	Share int  `json:"share"`
	Time  Time `json:"time"`
}

// Vehicle is what an MSD tells about a vehicle, without naming or placing it.
type Vehicle struct {
	Type       msd.VehicleType  `json:"vehicle_type"`
	Propulsion []msd.Propulsion `json:"propulsion"`
	// Occupants is nil if the vehicle does not say.
	Occupants *uint8 `json:"occupants,omitempty"`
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
	if in.MSD.Propulsion == nil {
		in.MSD.Propulsion = []msd.Propulsion{}
	}
	// A policy sees the parts of a cell that are fields, and no others.
	in.Cell = setup.Cell{
		RAT: in.Cell.RAT, MCC: in.Cell.MCC, MNC: in.Cell.MNC,
		Area: in.Cell.Area, HasArea: in.Cell.HasArea, ID: in.Cell.ID, HasID: in.Cell.HasID,
	}
	return json.Marshal(plain(in))
}

// MarshalJSON adds the key "date", as in "2026-12-25".
func (t Time) MarshalJSON() ([]byte, error) {
	type plain Time
	return json.Marshal(struct {
		plain
		Date string `json:"date"`
	}{plain(t), t.date()})
}

func (t Time) date() string { return fmt.Sprintf("%04d-%02d-%02d", t.Year, t.Month, t.Day) }

// term gives the input in Rego. It is a tenth of the work of going through JSON.
func (in *Input) term() *ast.Term {
	root := ast.NewObjectWithCapacity(len(fields))
	groups := map[string]ast.Object{"": root, "cell": ast.NewObject(), "msd": ast.NewObject(), "time": ast.NewObject()}
	for _, f := range fields {
		if value := f.term(in); value != nil {
			group, key := f.path()
			groups[group].Insert(ast.InternedTerm(key), value)
		}
	}
	for name, group := range groups {
		if name != "" {
			root.Insert(ast.InternedTerm(name), ast.NewTerm(group))
		}
	}
	return ast.NewTerm(root)
}
