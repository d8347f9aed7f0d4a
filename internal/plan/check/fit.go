package check

import (
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

// checkPolicyFits finds what the tables offer and the policy ignores, and the reverse.
func checkPolicyFits(compiled *engine.Compiled) routing.Problems {
	var found findings
	plan, rules := compiled.Plan(), compiled.Policy()
	for _, column := range []struct {
		name, input string
		isSet       func(routing.PSAP) bool
	}{
		{"weight", "share", func(p routing.PSAP) bool { return p.Weight > 0 }},
		{"services", "services", func(p routing.PSAP) bool { return p.Services != nil }},
	} {
		first := slices.IndexFunc(plan.PSAPs(), column.isSet)
		if _, reads := rules.Reads(column.input); first >= 0 && !reads {
			found.add(unread, at(plan.PSAPs()[first].Source, column.name, "this column has no effect, since the policy does not read input.%s", column.input))
		}
	}
	child := slices.IndexFunc(plan.Regions(), func(r routing.Region) bool { return r.Parent != "" })
	if _, reads := rules.Reads("data.region_ancestors"); child >= 0 && !reads {
		message := "the parent of " + plan.Regions()[child].Name + " lends it no PSAPs, since the policy does not read data.region_ancestors"
		found.add(unread, routing.Problem{Message: message})
	}
	for _, part := range []string{"hour", "minute", "date", "weekday", "day"} {
		if place, reads := rules.Reads("time." + part); reads && !plan.HasTimeZone() {
			found.add(noTimeZone, at(routing.Source{File: place.File, Row: place.Line}, "", "input.time.%s is in UTC, since the plan names no time zone", part))
			break
		}
	}
	return found.list()
}

// keepsURN reports whether the proxy reaches a URI through a Route header, and so
// leaves the Request-URI as it is.
func keepsURN(uri string) bool {
	if _, host, hasUser := strings.Cut(uri, "@"); hasUser {
		uri = host
	}
	_, loose := sip.Param(uri, "lr")
	return loose
}

// checkClassesServed finds a region whose eCalls, or whose ordinary calls, pass its
// neighbours by and go to the national PSAPs, as when cells were moved to a region made
// for one desk. Where few regions serve such calls, the national PSAPs are meant to.
func checkClassesServed(found *findings, compiled *engine.Compiled, regions []string) {
	plan := compiled.Plan()
	firstRows, served := map[string]routing.Source{}, map[scope]bool{}
	for _, psap := range slices.Backward(plan.PSAPs()) {
		for _, region := range psap.Regions {
			firstRows[region] = psap.Source
			for _, class := range psap.Classes {
				served[scope{region, class}] = served[scope{region, class}] || class != ecflags.Emergency || psap.Services == nil
			}
		}
	}
	lacking := map[string][]string{}
	for _, class := range policy.Classes() {
		var without []string
		for _, region := range regions {
			serves := func(name string) bool { return served[scope{name, class}] }
			if !slices.ContainsFunc(append(plan.Ancestors(region), region), serves) {
				without = append(without, region)
			}
		}
		if 2*len(without) < len(regions) {
			for _, region := range without {
				lacking[region] = append(lacking[region], nameAmongECalls(class))
			}
		}
	}
	for _, region := range regions {
		row, hasPSAP := firstRows[region]
		if _, named := compiled.Policy().Locate(region); hasPSAP && !named && lacking[region] != nil {
			calls := words.List(lacking[region], "or", len(lacking[region]))
			found.add(partlyServed, at(row, "classes", "%s has no PSAP for %s, as most regions do, so they go to the national PSAPs", region, calls))
		}
	}
}
