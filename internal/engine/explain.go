package engine

import (
	"context"
	"time"

	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

// Explained is a decision, with one more key in its JSON.
type Explained struct {
	Decision
	Explanation Explanation `json:"explanation"`
}

// Explanation tells which parts of the plan gave a decision.
type Explanation struct {
	// NumberRules holds the rules of the numbering that matched.
	NumberRules []string `json:"number_rules,omitempty"`
	// CellRow is the row of the cell table that matched, if any did.
	CellRow *CellRow `json:"cell_row,omitempty"`
	// Input is nil if the policy was not asked.
	Input *policy.Input `json:"input,omitempty"`
	// Rules holds the Rego rules that held, each after those that it builds on.
	Rules []policy.Rule `json:"rules,omitempty"`
	// Faults holds what the safety rules put right.
	Faults []Fault `json:"faults,omitempty"`
	// PSAPRows holds the row of each route's PSAP, in the order of the routes.
	PSAPRows []routing.Source `json:"psap_rows,omitempty"`
	// Templates holds, by PSAP, the templates that the routes' URIs were made from.
	Templates map[string]string `json:"templates,omitempty"`
	// Ancestors holds the region's parent, the parent of that, and so on.
	Ancestors []string `json:"ancestors,omitempty"`
}

// CellRow is a row of the cell table. One for a whole area has no cell identity.
type CellRow struct {
	routing.Source
	Cell   setup.Cell `json:"cell"`
	Region string     `json:"region,omitempty"`
}

// Explain decides a call as if it came at a time, and tells why. It evaluates
// the policy anew, so it is no part of the answering path.
func (e *Engine) Explain(ctx context.Context, call setup.Call, at time.Time) Explained {
	c := e.Current()
	d := e.decide(ctx, c, call, at, false)
	why := Explanation{NumberRules: c.plan.Numbering().MatchingRules(d.Call)}
	if !d.Call.Cell.IsZero() {
		if row, found := c.plan.Locate(d.Call.Cell); found {
			why.CellRow = &CellRow{Source: row.Source, Cell: row.Cell, Region: row.Region}
		}
	}
	if d.RoutedAs != "" {
		in := c.input(&d)
		why.Input, why.Faults = &in, c.Answer(ctx, in).Faults
		why.Rules, _ = c.policy.Explain(ctx, in) // A failure is among the faults.
	}
	for _, route := range d.Routes {
		psap, _ := c.plan.PSAP(route.PSAP)
		why.PSAPRows = append(why.PSAPRows, psap.Source)
		if psap.IsTemplate() && route.URI != psap.TestURI {
			if why.Templates == nil {
				why.Templates = map[string]string{}
			}
			why.Templates[psap.ID] = psap.URI
		}
	}
	why.Ancestors = c.plan.Ancestors(d.Region)
	return Explained{Decision: d, Explanation: why}
}
