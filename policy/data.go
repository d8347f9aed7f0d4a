package policy

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
)

// Data is what a policy knows about its plan.
type Data struct {
	PSAPs []PSAP
	// Tables holds the planner's own tables by name, for data.tables.
	Tables map[string][]Row
	// Ancestors lists a region's parent, the parent of that, and so on.
	Ancestors map[string][]string
	// Services lists the services that only the plan's numbering asks for.
	Services []ecflags.Service
}

// Row holds a JSON string or number for each column.
type Row = map[string]json.RawMessage

// PSAP is an answering point as a policy sees it: alone in data.psaps[id], and
// in the list data.regions[region], by priority, for each region that it names.
type PSAP struct {
	ID       string            `json:"id"`
	Regions  []string          `json:"regions"`
	Classes  []ecflags.Class   `json:"classes"`
	Priority int               `json:"priority"`
	URI      string            `json:"uri"`
	Modem    string            `json:"modem"`
	NGECall  bool              `json:"ng_ecall"`
	Echo     ecctl.Treatment   `json:"echo"`
	TestURI  string            `json:"test_uri"`
	Services []ecflags.Service `json:"services"`
	Weight   float64           `json:"weight"`
	// Extra holds the planner's own columns.
	Extra Row `json:"extra"`
}

// The keys under data that a plan's own rules are likely to read.
const (
	keyPSAPs   = "psaps"
	keyRegions = "regions"
	keyTables  = "tables"
)

const nounPSAP = "a PSAP"

// shares is the number of values of [Input.Share].
const shares = 100

// shareRange is the values of input.share for which a PSAP comes first among its equals.
type shareRange struct {
	From  int `json:"from"`
	Until int `json:"until"`
}

// document is what a policy finds under data, as Rego values, so that no evaluation
// has to convert them.
type document struct {
	root ast.Object
	// records names the objects whose keys are columns, so that a key which they all
	// lack is a mistake.
	records  map[*ast.Term]string
	services []ecflags.Service
}

func newDocument(data Data) (*document, error) {
	psaps := slices.SortedStableFunc(slices.Values(data.PSAPs), func(a, b PSAP) int { return cmp.Compare(a.Priority, b.Priority) })
	doc := &document{root: ast.NewObject(), records: map[*ast.Term]string{}, services: data.Services}
	byID, byRegion := ast.NewObject(), map[string][]*ast.Term{}
	for _, psap := range psaps {
		psap.Services = append([]ecflags.Service{}, psap.Services...)
		if psap.Extra == nil {
			psap.Extra = Row{}
		}
		term, err := termOf(psap)
		if err != nil {
			return nil, fmt.Errorf("the PSAP %s: %w", psap.ID, err)
		}
		doc.records[term], doc.records[member(term, "extra")] = nounPSAP, "a PSAP's extra"
		byID.Insert(ast.StringTerm(psap.ID), term)
		for _, region := range psap.Regions {
			byRegion[region] = append(byRegion[region], term)
		}
	}
	regions := ast.NewObject()
	for region, terms := range byRegion {
		regions.Insert(ast.StringTerm(region), ast.ArrayTerm(terms...))
	}
	tables, err := termOf(orEmpty(data.Tables))
	if err != nil {
		return nil, fmt.Errorf("the plan's tables: %w", err)
	}
	doc.records[tables] = "data." + keyTables
	eachEntry(tables.Value, func(name, rows *ast.Term) {
		eachMember(rows.Value, func(row *ast.Term) { doc.records[row] = "a row of data.tables." + textOf(name) })
	})
	ranges, _ := termOf(shareRanges(psaps)) // These two hold nothing that JSON cannot.
	ancestors, _ := termOf(orEmpty(data.Ancestors))
	for key, value := range map[string]*ast.Term{
		keyPSAPs: ast.NewTerm(byID), keyRegions: ast.NewTerm(regions), keyTables: tables, "psap_shares": ranges, "region_ancestors": ancestors,
	} {
		doc.root.Insert(ast.StringTerm(key), value)
	}
	return doc, nil
}

func orEmpty[K ~string, V any](byName map[K]V) map[K]V {
	if byName == nil {
		return map[K]V{}
	}
	return byName
}

func termOf[T any](v T) (*ast.Term, error) {
	text, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	value, err := ast.ValueFromReader(bytes.NewReader(text))
	return ast.NewTerm(value), err
}

// shareRanges divides the shares among the PSAPs that compete for the same calls, in
// proportion to their weights. It gives them by region, class and id.
func shareRanges(psaps []PSAP) map[string]map[ecflags.Class]map[string]shareRange {
	type calls struct {
		region   string
		class    ecflags.Class
		priority int
		services string
	}
	rivals := map[calls][]PSAP{}
	for _, psap := range psaps {
		for _, region := range psap.Regions {
			for _, class := range psap.Classes {
				key := calls{region: region, class: class, priority: psap.Priority}
				if class == ecflags.Emergency {
					key.services = fmt.Sprint(slices.Sorted(slices.Values(psap.Services)))
				}
				if psap.Weight > 0 {
					rivals[key] = append(rivals[key], psap)
				}
			}
		}
	}
	ranges := map[string]map[ecflags.Class]map[string]shareRange{}
	for key, group := range rivals {
		ranges[key.region] = orEmpty(ranges[key.region])
		ranges[key.region][key.class] = orEmpty(ranges[key.region][key.class])
		divide(ranges[key.region][key.class], group)
	}
	return ranges
}

func divide(ranges map[string]shareRange, rivals []PSAP) {
	var total, sum float64
	for _, psap := range rivals {
		total += psap.Weight
	}
	from := 0
	for _, psap := range rivals {
		sum += psap.Weight
		until := int(math.Round(shares * sum / total))
		ranges[psap.ID], from = shareRange{from, until}, until
	}
}
