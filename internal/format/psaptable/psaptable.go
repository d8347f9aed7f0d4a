// Package psaptable names the columns of a plan's PSAP table, for the code that
// reads it and the code that writes it.
package psaptable

import (
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
)

// The columns. Those up to URI are required.
const (
	ID = iota
	Regions
	Classes
	Priority
	URI
	Modem
	NGECall
	Echo
	TestURI
)

// Headings holds each column's heading as the manual spells it.
var Headings = []string{"id", "regions", "classes", "priority", "uri", "modem", "ng_ecall", "echo", "test_uri"}

// SchemaWith gives the schema with the planner's own heading for some of [Headings].
func SchemaWith(own map[string]string) table.Schema {
	mapped := schema
	mapped.Chosen = map[int]string{}
	for column, name := range Headings {
		if heading, ok := own[name]; ok {
			mapped.Chosen[column] = heading
		}
	}
	return mapped
}

// schema holds every heading that is recognised.
var schema = table.Schema{
	Name:    "psaps",
	Example: strings.Join(Headings[:URI+1], ","),
	Columns: [][]string{
		ID:       {"id", "psapid", "psap"},
		Regions:  {"regions", "region"},
		Classes:  {"classes", "class", "callclasses", "callclass"},
		Priority: {"priority", "prio"},
		URI:      {"uri", "sipuri", "liveuri", "url", "sipaddress"},
		Modem:    {"modem", "modemmode", "inbandmodem"},
		NGECall:  {"ngecall", "ng"},
		Echo:     {"echo", "echocanceller", "echocanceler", "echotreatment"},
		TestURI:  {"testuri", "testsipuri", "testurl", "testaddress"},
	},
}
