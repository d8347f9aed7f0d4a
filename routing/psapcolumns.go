package routing

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/format/table"
)

// A table may have had a column with one of these headings for its own ends, so a
// value that makes no sense is a warning, and counts as empty.
const (
	servicesColumn = "services"
	weightColumn   = "weight"
	locationColumn = "location"
)

const maxWeight = 1_000_000

// optionalColumns holds, for each heading that is not in the PSAP table's schema,
// one of the names above, or "" if the column is the planner's own.
type optionalColumns []string

func (r *psapReader) findOptionalColumns() {
	headings := r.sheet.Unused()
	r.optional = make(optionalColumns, len(headings))
	for _, name := range []string{servicesColumn, weightColumn, locationColumn} {
		at := slices.IndexFunc(headings, func(heading string) bool {
			key := table.HeadingKey(heading)
			return key == name || name == servicesColumn && key == "service"
		})
		if at >= 0 {
			r.optional[at] = name
			continue
		}
		for _, heading := range headings {
			if isNearMiss(table.HeadingKey(heading), name) {
				r.add(Warning, r.at, heading, fault{"only a policy of your own can read this column", fmt.Sprintf("did you mean %q?", name)})
			}
		}
	}
}

func (r *psapReader) readOptionalColumns(psap *PSAP) {
	headings, values := r.sheet.Unused(), r.row.Unused()
	own := map[string]string{}
	for i, value := range values {
		var f *fault
		switch name := r.optional[i]; {
		case name == "":
			own[columnKey(headings[i])] = value
		case isBlank(value):
		case name == servicesColumn:
			psap.Services, f = r.serviceList(value, psap)
		case name == weightColumn:
			psap.Weight, f = parseWeight(value)
		case name == locationColumn:
			psap.WantsLocation, f = parseLocation(value)
		}
		if f != nil {
			r.add(Warning, r.at, headings[i], fault{f.message + ", so the value is not used", f.cure})
		}
	}
	r.extra.add(own)
}

func (r *psapReader) serviceList(written string, psap *PSAP) (services []ecflags.Service, f *fault) {
	if !slices.Contains(psap.Classes, ecflags.Emergency) {
		return nil, &fault{"services count only for the class emergency", "add the class, or leave this empty"}
	}
	known := r.numbering.knownServices()
	for _, item := range splitList(written) {
		service := ecflags.Service(fold(item))
		if !slices.Contains(known, string(service)) {
			return nil, &fault{"no call asks for the service " + quote(item), words.Cure(item, known) + " (numbering.yaml can name others)"}
		}
		if !slices.Contains(services, service) {
			services = append(services, service)
		}
	}
	return services, nil
}

func parseWeight(written string) (float64, *fault) {
	number, isNumber := parseNumber(strings.TrimSpace(strings.TrimSuffix(written, "%")))
	weight, err := strconv.ParseFloat(number, 64)
	if !isNumber || err != nil || weight < 0 || weight > maxWeight {
		return 0, &fault{quote(written) + " is no weight", "write numbers such as 70 and 30"}
	}
	return weight, nil
}

func parseLocation(written string) (wanted bool, f *fault) {
	switch table.HeadingKey(written) {
	case "pidflo":
		return true, nil
	case "no":
		return false, nil
	}
	return false, &fault{quote(written) + " is no way to send a location", `write "pidf-lo", or rename the column if it says where the PSAP is`}
}

func (r *psapReader) finishOptionalColumns(at Source) {
	if len(r.extra.columns) > 0 {
		for i, row := range r.extra.typed() {
			r.psaps[i].Extra = row
		}
	}
	var national []*PSAP
	for i := range r.psaps {
		if psap := &r.psaps[i]; slices.Contains(psap.Regions, Everywhere) && slices.Contains(psap.Classes, ecflags.Emergency) {
			national = append(national, psap)
		}
	}
	if national == nil || slices.ContainsFunc(national, func(p *PSAP) bool { return p.Services == nil }) {
		return
	}
	r.add(Warning, at, servicesColumn, fault{
		"every national PSAP for emergency has services, which would leave other calls no route, so their services are not used",
		`add a PSAP with the region "*", the class emergency and no services`,
	})
	for _, psap := range national {
		psap.Services = nil
	}
}
