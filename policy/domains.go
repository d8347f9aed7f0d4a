package policy

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

// setter gives one field one value.
type setter func(*Input)

func (f field) termAfter(set setter) *ast.Term {
	var in Input
	set(&in)
	return f.term(&in)
}

// hints are the values that some policies may be looking for, in order. They tell
// which values to try of a field that has too many.
type hints struct {
	texts    []string
	numbers  []int64
	services []ecflags.Service
}

// hintsOf gives the constants in the policies and in their plans' own columns.
func hintsOf(policies ...*Policy) (h hints) {
	for _, p := range policies {
		h.texts = slices.AppendSeq(h.texts, maps.Keys(p.usage.texts))
		h.numbers = slices.AppendSeq(h.numbers, maps.Keys(p.usage.numbers))
		h.services = append(h.services, p.doc.services...)
		for record, noun := range p.doc.records {
			if noun != nounPSAP {
				eachMember(record.Value, h.add)
			}
		}
	}
	return h.sorted()
}

func (h *hints) add(term *ast.Term) {
	switch value := term.Value.(type) {
	case ast.String:
		h.texts = append(h.texts, string(value))
	case ast.Number:
		if number, ok := value.Float64(); ok && math.Abs(number) < 1<<53 {
			h.numbers = append(h.numbers, int64(number))
		}
	}
}

func (h *hints) sorted() hints {
	slices.Sort(h.texts)
	slices.Sort(h.numbers)
	slices.Sort(h.services)
	return hints{slices.Compact(h.texts), slices.Compact(h.numbers), slices.Compact(h.services)}
}

// extent tells how much of a field's values a domain holds.
type extent int

const (
	// allValues is every value that a call can have.
	allValues extent = iota
	// allRanks is each constant, and a value from each gap between them.
	allRanks
	// allConstants is each constant, and some value that is none of them.
	allConstants
)

// domain lists values that a field can have, the most usual first. The regions are
// the plan's to list.
func (f field) domain(h hints) ([]setter, extent) {
	technologies := []setup.RAT{setup.GERAN, setup.UTRAN, setup.EUTRAN, setup.NR, ""}
	maxArea, maxID := setup.NR.Limits()
	switch f {
	case fieldClass:
		return each(func(in *Input, v ecflags.Class) { in.Class = v }, Classes()...), allValues
	case fieldAmbiguous:
		return each(func(in *Input, v bool) { in.Ambiguous = v }, false, true), allValues
	case fieldTest:
		return each(func(in *Input, v bool) { in.Test = v }, false, true), allValues
	case fieldServices:
		return each(func(in *Input, v []ecflags.Service) { in.Services = v }, serviceLists(h)...), allValues
	case fieldSource:
		return each(func(in *Input, v setup.Source) { in.Source = v },
			setup.SourceSIP, setup.SourceDTAP, setup.SourceISUP, setup.SourceGTP, setup.SourceMNCC), allValues
	case fieldRAT:
		return each(func(in *Input, v setup.RAT) { in.RAT = v }, technologies...), allValues
	case fieldHasMSD:
		return each(func(in *Input, v bool) { in.HasMSD = v }, false, true), allValues
	case fieldHasIdentity:
		return each(func(in *Input, v bool) { in.HasIdentity = v }, true, false), allValues
	case fieldRoaming:
		return each(func(in *Input, v bool) { in.Roaming = v }, false, true), allValues
	case fieldHomeMCC:
		return each(func(in *Input, v string) { in.HomeMCC = v }, codes(h.texts, 3)...), allValues
	case fieldCalled:
		return each(func(in *Input, v string) { in.Called = v }, calledNumbers(h)...), allConstants
	case fieldCellRAT:
		return each(func(in *Input, v setup.RAT) { in.Cell.RAT = v }, technologies...), allValues
	case fieldCellMCC:
		return each(func(in *Input, v string) { in.Cell.MCC = v }, codes(h.texts, 3)...), allValues
	case fieldCellMNC:
		return each(func(in *Input, v string) { in.Cell.MNC = v }, codes(h.texts, 2, 3)...), allValues
	case fieldCellArea:
		return optional(func(in *Input, v int64, has bool) { in.Cell.Area, in.Cell.HasArea = uint32(v), has }, around(h.numbers, 0, int64(maxArea))), allRanks
	case fieldCellID:
		return optional(func(in *Input, v int64, has bool) { in.Cell.ID, in.Cell.HasID = uint64(v), has }, around(h.numbers, 0, int64(maxID))), allRanks
	case fieldTrunk:
		return each(func(in *Input, v string) { in.Trunk = v }, withOthers(h.texts, "other", "-other")...), allConstants
	case fieldVehicleType, fieldPropulsion, fieldOccupants:
		return f.vehicleDomain(), allValues
	case fieldShare:
		return each(func(in *Input, v int) { in.Share = v }, span(0, shares-1)...), allValues
	case fieldYear:
		year := int64(time.Now().Year())
		return each(func(in *Input, v int64) { in.Time.Year = int(v) }, around(append([]int64{year + 1, year + 4}, h.numbers...), year, lastYear)...), allRanks
	case fieldMonth:
		return each(func(in *Input, v int) { in.Time.Month = v }, span(1, 12)...), allValues
	case fieldDay:
		return each(func(in *Input, v int) { in.Time.Day = v }, span(1, 31)...), allValues
	case fieldWeekday:
		return each(func(in *Input, v int) { in.Time.Weekday = time.Weekday(v % 7).String() }, span(1, 7)...), allValues
	case fieldHour:
		return each(func(in *Input, v int) { in.Time.Hour = v }, span(0, 23)...), allValues
	case fieldMinute:
		return each(func(in *Input, v int) { in.Time.Minute = v }, span(0, 59)...), allValues
	case fieldDate:
		return each(func(in *Input, v Time) {
			in.Time.Year, in.Time.Month, in.Time.Day, in.Time.Weekday = v.Year, v.Month, v.Day, v.Weekday
		}, days(h)...), allRanks
	default:
		return nil, allValues
	}
}

// vehicleDomain also sets HasMSD, as only an MSD tells about a vehicle.
func (f field) vehicleDomain() []setter {
	switch f {
	case fieldVehicleType:
		types := slices.Concat([]msd.VehicleType{""}, msd.VehicleTypes(), []msd.VehicleType{msd.UnknownVehicle})
		return each(func(in *Input, v msd.VehicleType) { in.MSD.Type, in.HasMSD = v, in.HasMSD || v != "" }, types...)
	case fieldPropulsion:
		lists := subsets([]msd.Propulsion{msd.Gasoline, msd.Diesel, msd.CNG, msd.LPG, msd.Electric, msd.Hydrogen, msd.OtherPropulsion})
		return each(func(in *Input, v []msd.Propulsion) { in.MSD.Propulsion, in.HasMSD = v, in.HasMSD || v != nil }, lists...)
	default:
		return optional(func(in *Input, v int, has bool) {
			in.MSD.Occupants, in.HasMSD = nil, in.HasMSD || has
			if has {
				in.MSD.Occupants = new(uint8(v))
			}
		}, span(0, math.MaxUint8))
	}
}

func each[T any](set func(*Input, T), values ...T) []setter {
	setters := make([]setter, len(values))
	for i, value := range values {
		setters[i] = func(in *Input) { set(in, value) }
	}
	return setters
}

// optional puts "left out" before the values.
func optional[T any](set func(in *Input, value T, has bool), values []T) []setter {
	var none T
	return append([]setter{func(in *Input) { set(in, none, false) }}, each(func(in *Input, v T) { set(in, v, true) }, values...)...)
}

func span(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// around gives the least number, and each of some numbers with its neighbours.
func around(numbers []int64, least, most int64) []int64 {
	values := []int64{least}
	for _, number := range numbers {
		for _, value := range [...]int64{number - 1, number, number + 1} {
			if value >= least && value <= most {
				values = append(values, value)
			}
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// subsets gives the shortest first.
func subsets[T any](items []T) [][]T {
	lists := [][]T{nil}
	for _, item := range items {
		for _, list := range lists {
			lists = append(lists, append(slices.Clip(list), item))
		}
	}
	slices.SortStableFunc(lists, func(a, b []T) int { return len(a) - len(b) })
	return lists
}

// serviceLists gives every list that a service category can hold, and each service
// that only a URN can name. Any of these may come with a service of the numbering.
func serviceLists(h hints) [][]ecflags.Service {
	inCategory := (ecflags.BitManual - 1).Services()
	lists := subsets(inCategory)
	for _, service := range ecflags.Services() {
		if !slices.Contains(inCategory, service) {
			lists = append(lists, []ecflags.Service{service})
		}
	}
	signalled := lists
	for _, service := range h.services {
		for _, list := range signalled {
			if !slices.Contains(list, service) {
				lists = append(lists, append(slices.Clip(list), service))
			}
		}
	}
	slices.SortStableFunc(lists, func(a, b []ecflags.Service) int { return len(a) - len(b) })
	return lists
}

// codes gives no code, and then every one of some lengths, those among texts first.
func codes(texts []string, lengths ...int) []string {
	named, others := []string{""}, []string{}
	for _, length := range lengths {
		for number := range int(math.Pow10(length)) {
			code := fmt.Sprintf("%0*d", length, number)
			if _, isNamed := slices.BinarySearch(texts, code); isNamed {
				named = append(named, code)
			} else {
				others = append(others, code)
			}
		}
	}
	return append(named, others...)
}

var dialledDigits = regexp.MustCompile(`^\+?[0-9A-F*#]+$`)

func calledNumbers(h hints) []string {
	numbers := []string{"112"}
	for _, text := range h.texts {
		if dialledDigits.MatchString(text) {
			numbers = append(numbers, text)
		}
	}
	return withOthers(numbers, "0", "0")
}

// withOthers gives "", the texts, each of them made longer, and one that is new.
func withOthers(texts []string, other, suffix string) []string {
	values := append([]string{""}, texts...)
	for _, text := range texts {
		values = append(values, text+suffix)
	}
	for slices.Contains(texts, other) {
		other += suffix
	}
	return append(values, other)
}

// The years that are tried, however early or late a policy's dates are.
const firstYear, lastYear = 2000, 2100

var leadingYear = regexp.MustCompile(`^\d{4}`)

// days gives every day of the years that the hints name, and of the 28 after them,
// in which each date falls on each weekday. The dates among the hints come first.
func days(h hints) []Time {
	const calendarCycle = 28
	first, last := time.Now().Year(), time.Now().Year()
	years := slices.Clone(h.numbers)
	for _, text := range h.texts {
		year, _ := strconv.ParseInt(leadingYear.FindString(text), 10, 64)
		years = append(years, year)
	}
	for _, year := range years {
		if year >= firstYear && year <= lastYear {
			first, last = min(first, int(year)-1), max(last, int(year))
		}
	}
	var named, others []Time
	for day := time.Date(first, time.January, 1, 0, 0, 0, 0, time.UTC); day.Year() <= last+calendarCycle; day = day.AddDate(0, 0, 1) {
		if _, isNamed := slices.BinarySearch(h.texts, day.Format(time.DateOnly)); isNamed {
			named = append(named, TimeOf(day))
		} else {
			others = append(others, TimeOf(day))
		}
	}
	// The first case is the most usual one.
	return slices.Concat(others[:min(1, len(others))], named, others[min(1, len(others)):])
}
