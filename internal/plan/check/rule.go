package check

import (
	"fmt"

	"github.com/ecallctl/ecallctl/routing"
)

// rule is one kind of problem.
type rule struct {
	severity routing.Severity
	// name finishes "3 more cases of ...".
	name string
	cure string
}

// The rules that a plan must keep.
var (
	policyFails   = &rule{routing.Error, "a failing policy", ""}
	tooSlow       = &rule{routing.Error, "a slow policy", "look for a long loop, or for a scan of data.psaps where data.regions[input.region] would do"}
	noRoute       = &rule{routing.Error, "a call with no route", "give every class a route in every region, and where the region is unknown"}
	unknownPSAP   = &rule{routing.Error, "an unknown PSAP", "add it to the PSAP table, or mend the name"}
	unknownRegion = &rule{routing.Error, "an unknown region", ""}
	badTreatment  = &rule{routing.Error, "an unknown echo treatment", `use "disable", "tone" or "keep"`}
	pullOffered   = &rule{routing.Error, "an ordinary caller at a pull-mode PSAP", "offer it eCalls only"}
	pullListed    = &rule{routing.Error, "a pull-mode PSAP for ordinary calls", "take emergency out of its classes, or give ordinary calls a row and an address of their own"}
	liveTest      = &rule{routing.Error, "a live test address", "give an address that no call taker answers, or leave it empty"}
)

// The rules that a plan had better keep.
var (
	noMSD         = &rule{routing.Warning, "a first PSAP that can take no MSD", "put a PSAP with a modem first"}
	cancellerKept = &rule{routing.Warning, "an in-band eCall with the canceller kept", "use disable or tone, unless the path has no canceller"}
	noBackup      = &rule{routing.Warning, "a route with no backup", "add a second PSAP"}
	noTestAddress = &rule{routing.Warning, "a PSAP with no test address", "ask the PSAP for one"}
	neverUsed     = &rule{routing.Warning, "a PSAP that is never used", "check its regions and classes, and the policy"}
	partlyServed  = &rule{routing.Warning, "a region that serves only some classes", "give it a parent in regions.csv, or add it to a PSAP's regions; name it beside the * of a national PSAP if that is meant"}
	urnLost       = &rule{routing.Warning, "an NG-eCall PSAP that would not see the service URN", `end the URI with ";lr", which sends it as a Route header and keeps the URN`}
	noNumber      = &rule{routing.Warning, "a URI that cannot be filled in", `fill it in in regions.csv: in the region's row, its parent's, or a row "*" for all others`}
	ignoredKey    = &rule{routing.Warning, "a key that means nothing", ""}
	unread        = &rule{routing.Warning, "a column that the policy does not read", "build on data.standard, and delete or update the plan's own copy of standard.rego"}
	noTimeZone    = &rule{routing.Warning, "a time with no zone", `set time_zone in plan.yaml, to "UTC" if that is meant`}
	unserved      = &rule{routing.Warning, "a region with no PSAP of its own", "add the region to a PSAP, if that is not meant"}
)

// maxListed is how many problems of one rule are listed, so that one fault in a
// thousand rows does not bury the others.
const maxListed = 50

// findings collects problems, and counts those that it leaves out.
type findings struct {
	problems routing.Problems
	counts   map[*rule]int
	overfull []*rule
}

func (f *findings) add(r *rule, problem routing.Problem) {
	if f.counts == nil {
		f.counts = map[*rule]int{}
	}
	f.counts[r]++
	switch {
	case f.counts[r] <= maxListed:
		problem.Severity = r.severity
		if problem.Cure == "" {
			problem.Cure = r.cure
		}
		f.problems = append(f.problems, problem)
	case f.counts[r] == maxListed+1:
		f.overfull = append(f.overfull, r)
	}
}

func (f *findings) list() routing.Problems {
	problems := f.problems
	for _, r := range f.overfull {
		message := fmt.Sprintf("%d more cases of %s are not listed", f.counts[r]-maxListed, r.name)
		problems = append(problems, routing.Problem{Severity: r.severity, Message: message})
	}
	return problems
}

// at begins a problem at a row or a line.
func at(source routing.Source, column, format string, args ...any) routing.Problem {
	return routing.Problem{File: source.File, Sheet: source.Sheet, Row: source.Row, Column: column, Message: fmt.Sprintf(format, args...)}
}
