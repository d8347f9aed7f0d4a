package check

import (
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/routing"
)

// checkTables finds what is wrong whatever the policy does. Regions is sorted.
func checkTables(compiled *engine.Compiled, regions []string) routing.Problems {
	var found findings
	served, reachable := map[string]bool{}, withAncestors(compiled.Plan(), regions)
	for _, psap := range compiled.Plan().PSAPs() {
		for _, region := range psap.Regions {
			served[region] = true
			if _, known := slices.BinarySearch(reachable, region); !known && region != routing.Everywhere {
				problem := at(psap.Source, "regions", "%s serves the unknown region %q, in which no cell or polygon lies", psap.ID, region)
				problem.Cure = "mend the name, or add the region's cells"
				if found.counts[unknownRegion] < maxListed {
					if closest, ok := words.Closest(region, regions); ok {
						problem.Cure = fmt.Sprintf("did you mean %q?", closest)
					}
				}
				found.add(unknownRegion, problem)
			}
		}
		if isPullForVoice(psap) {
			found.add(pullListed, at(psap.Source, "classes", "an ordinary caller would be offered to the pull-mode PSAP %s, and hear its modem", psap.ID))
		}
		if why := compiled.WhyLive(psap.ID); why != "" {
			found.add(liveTest, at(psap.Source, "test_uri", "a test call would reach a live address: the test_uri of %s %s", psap.ID, why))
		}
		if psap.NGECall && !keepsURN(psap.URI) {
			found.add(urnLost, at(psap.Source, "uri", "%s takes NG-eCall, but this URI would replace the service URN in the Request-URI, "+
				"by which it knows an eCall (RFC 8147 section 6)", psap.ID))
		}
		if psap.TestURI == "" {
			found.add(noTestAddress, at(psap.Source, "test_uri", "%s has no test address, so no probe can prove it", psap.ID))
		}
	}
	checkServed(&found, compiled, regions, served)
	checkClassesServed(&found, compiled, regions)
	return found.list()
}

func isPullForVoice(psap routing.PSAP) bool {
	return psap.Modem == routing.ModemPull && slices.Contains(psap.Classes, ecflags.Emergency)
}

// checkServed finds the regions that neither a PSAP nor the policy names. Such a
// region is often a slip in one row of the cell table.
func checkServed(found *findings, compiled *engine.Compiled, regions []string, served map[string]bool) {
	firstRows := map[string]routing.Source{}
	for _, region := range regions {
		isServed := slices.ContainsFunc(append(compiled.Plan().Ancestors(region), region), func(name string) bool { return served[name] })
		if _, named := compiled.Policy().Locate(region); !named && !isServed {
			firstRows[region] = routing.Source{}
		}
	}
	if len(firstRows) == 0 {
		return
	}
	for row := range compiled.Plan().Cells() {
		if first, wanted := firstRows[row.Region]; wanted && (first.Row == 0 || row.Source.Row < first.Row) {
			firstRows[row.Region] = row.Source
		}
	}
	for _, region := range regions {
		if first, ok := firstRows[region]; ok {
			found.add(unserved, at(first, "", "no PSAP names the region %q, so only the national PSAPs serve it", region))
		}
	}
}
