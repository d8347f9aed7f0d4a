package policy

import (
	"cmp"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
)

// PSAP is an answering point as a policy sees it: alone in data.psaps[id], and
// in the list data.regions[region], by priority, for each region that it names.
type PSAP struct {
	ID       string          `json:"id"`
	Regions  []string        `json:"regions"`
	Classes  []ecflags.Class `json:"classes"`
	Priority int             `json:"priority"`
	URI      string          `json:"uri"`
	Modem    string          `json:"modem"`
	NGECall  bool            `json:"ng_ecall"`
	Echo     ecctl.Treatment `json:"echo"`
	TestURI  string          `json:"test_uri"`
}

// The keys of a document.
const (
	keyPSAPs   = "psaps"
	keyRegions = "regions"
)

// document is what a policy finds under data.
type document struct {
	PSAPs   map[string]PSAP   `json:"psaps"`
	Regions map[string][]PSAP `json:"regions"`
}

func newDocument(psaps []PSAP) document {
	doc := document{PSAPs: map[string]PSAP{}, Regions: map[string][]PSAP{}}
	byPriority := func(a, b PSAP) int { return cmp.Compare(a.Priority, b.Priority) }
	for _, psap := range slices.SortedStableFunc(slices.Values(psaps), byPriority) {
		doc.PSAPs[psap.ID] = psap
		for _, region := range psap.Regions {
			doc.Regions[region] = append(doc.Regions[region], psap)
		}
	}
	return doc
}

// store holds Rego values, so that no evaluation has to convert them.
func (d document) store() storage.Store {
	object, _ := valueOf(d).(ast.Object)
	return inmem.NewFromASTObject(object)
}
