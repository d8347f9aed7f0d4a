package policy

import (
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/setup"
)

// field is the path of one part of the input.
type field string

const (
	fieldClass       field = "input.class"
	fieldAmbiguous   field = "input.ambiguous"
	fieldTest        field = "input.test"
	fieldServices    field = "input.services"
	fieldSource      field = "input.source"
	fieldRegion      field = "input.region"
	fieldRAT         field = "input.rat"
	fieldHasMSD      field = "input.has_msd"
	fieldHasIdentity field = "input.has_identity"
	fieldRoaming     field = "input.roaming"
	fieldHomeMCC     field = "input.home_mcc"
	fieldYear        field = "input.time.year"
	fieldMonth       field = "input.time.month"
	fieldDay         field = "input.time.day"
	fieldWeekday     field = "input.time.weekday"
	fieldHour        field = "input.time.hour"
	fieldMinute      field = "input.time.minute"
)

var fields = []field{
	fieldClass, fieldAmbiguous, fieldTest, fieldServices, fieldSource, fieldRegion, fieldRAT, fieldHasMSD,
	fieldHasIdentity, fieldRoaming, fieldHomeMCC, fieldYear, fieldMonth, fieldDay, fieldWeekday, fieldHour, fieldMinute,
}

// setter gives one field one value.
type setter func(*Input)

// domain lists the values that a field can have, the most usual first. Where
// there are too many, the texts that a policy holds tell which ones matter. The
// regions are the plan's to list.
func (f field) domain(texts []string) []setter {
	const yearsAhead = 5
	switch f {
	case fieldClass:
		return each(func(in *Input, v ecflags.Class) { in.Class = v }, Classes()...)
	case fieldAmbiguous:
		return each(func(in *Input, v bool) { in.Ambiguous = v }, false, true)
	case fieldTest:
		return each(func(in *Input, v bool) { in.Test = v }, false, true)
	case fieldServices:
		return each(func(in *Input, v []ecflags.Service) { in.Services = v }, serviceLists(texts)...)
	case fieldSource:
		return each(func(in *Input, v setup.Source) { in.Source = v },
			setup.SourceSIP, setup.SourceDTAP, setup.SourceISUP, setup.SourceGTP, setup.SourceMNCC)
	case fieldRAT:
		return each(func(in *Input, v setup.RAT) { in.RAT = v }, setup.GERAN, setup.UTRAN, setup.EUTRAN, setup.NR, "")
	case fieldHasMSD:
		return each(func(in *Input, v bool) { in.HasMSD = v }, false, true)
	case fieldHasIdentity:
		return each(func(in *Input, v bool) { in.HasIdentity = v }, true, false)
	case fieldRoaming:
		return each(func(in *Input, v bool) { in.Roaming = v }, false, true)
	case fieldHomeMCC:
		return each(func(in *Input, v string) { in.HomeMCC = v }, countryCodes(texts)...)
	case fieldYear:
		year := time.Now().Year()
		return each(func(in *Input, v int) { in.Time.Year = v }, span(year, year+yearsAhead)...)
	case fieldMonth:
		return each(func(in *Input, v int) { in.Time.Month = v }, span(1, 12)...)
	case fieldDay:
		return each(func(in *Input, v int) { in.Time.Day = v }, span(1, 31)...)
	case fieldWeekday:
		return each(func(in *Input, v int) { in.Time.Weekday = time.Weekday(v % 7).String() }, span(1, 7)...)
	case fieldHour:
		return each(func(in *Input, v int) { in.Time.Hour = v }, span(0, 23)...)
	case fieldMinute:
		return each(func(in *Input, v int) { in.Time.Minute = v }, span(0, 59)...)
	default:
		return nil
	}
}

func each[T any](set func(*Input, T), values ...T) []setter {
	setters := make([]setter, len(values))
	for i, value := range values {
		setters[i] = func(in *Input) { set(in, value) }
	}
	return setters
}

func span(first, last int) (numbers []int) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}

// serviceLists gives every list that a service category can hold, and the
// services among texts that only a URN can name.
func serviceLists(texts []string) [][]ecflags.Service {
	var lists [][]ecflags.Service
	for category := range ecflags.BitManual {
		lists = append(lists, category.Services())
	}
	inCategory := lists[len(lists)-1]
	for _, text := range texts {
		_, service := ecflags.FromURN(ecflags.Emergency.URN() + "." + text)
		if service != "" && !slices.Contains(inCategory, service) {
			lists = append(lists, []ecflags.Service{service})
		}
	}
	slices.SortStableFunc(lists, func(a, b []ecflags.Service) int { return len(a) - len(b) })
	return lists
}

var countryCode = regexp.MustCompile(`^\d{3}$`)

// countryCodes gives no code, those among texts, and one that is not.
func countryCodes(texts []string) []string {
	codes := []string{""}
	for _, text := range texts {
		if countryCode.MatchString(text) {
			codes = append(codes, text)
		}
	}
	other := 999
	for slices.Contains(codes, strconv.Itoa(other)) {
		other--
	}
	return append(codes, strconv.Itoa(other))
}
