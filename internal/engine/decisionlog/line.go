package decisionlog

import (
	"cmp"
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

// formatVersion rises when a key changes its meaning, not when one is added.
const formatVersion = 1

// line is a decision with the format's version in front.
type line struct {
	Version int `json:"log_version"`
	engine.Decision
}

// appendLine gives the bytes that encoding/json gives for a masked [line], and a
// test holds it to that for every field. It is spelt out because reflection took
// a seventh of a call's CPU time; the rarer parts are still left to the library.
func appendLine(dst []byte, reveal Reveal, decision engine.Decision) ([]byte, error) {
	d := reveal.Mask(decision)
	e := encoder{out: dst}
	e.number(`{"log_version":`, formatVersion)
	e.text(`,"decision_id":`, d.ID)
	e.out = append(d.Timestamp.AppendFormat(append(e.out, `,"timestamp":"`...), time.RFC3339Nano), '"')
	e.text(`,"revision":`, d.Revision)
	e.call(&d.Call)
	e.optionalText(`,"routed_as":`, string(d.RoutedAs))
	e.optionalText(`,"region":`, d.Region)
	e.optionalText(`,"region_source":`, string(d.RegionSource))
	e.routes(d.Routes)
	e.text(`,"reason":`, d.Reason)
	e.out = strconv.AppendBool(append(e.out, `,"fallback":`...), d.Fallback)
	if len(d.Warnings) > 0 {
		e.marshal(`,"warnings":`, d.Warnings)
	}
	if d.CellPosition != nil {
		e.marshal(`,"cell_position":`, d.CellPosition)
	}
	if d.Outcome != nil {
		e.marshal(`,"outcome":`, d.Outcome)
	}
	if e.err != nil {
		return dst, e.err
	}
	return append(e.out, "}\n"...), nil
}

// encoder appends JSON values, each after a prefix such as `,"key":`.
type encoder struct {
	out []byte
	err error
}

func (e *encoder) call(c *setup.Call) {
	e.text(`,"call":{"source":`, string(c.Source))
	e.text(`,"class":`, string(c.Class))
	if c.Category != nil {
		e.number(`,"category":`, uint64(*c.Category))
	}
	if len(c.Services) > 0 {
		e.marshal(`,"services":`, c.Services)
	}
	e.optionalText(`,"service_urn":`, c.ServiceURN)
	e.optionalText(`,"called":`, c.Called)
	e.optionalText(`,"routing_number":`, c.RoutingNumber)
	e.optionalText(`,"location_number":`, c.LocationNumber)
	e.optionalText(`,"gstn_location":`, c.GSTNLocation)
	e.optionalText(`,"call_id":`, c.CallID)
	e.caller(c.Caller)
	e.cell(c.Cell)
	if c.CellByRule {
		e.raw(`,"cell_by_rule":true`)
	}
	e.optionalText(`,"region_code":`, c.RegionCode)
	e.optionalText(`,"unread_cell":`, c.UnreadCell)
	if c.MSD != nil {
		// Through json.Marshal its text would be checked and copied once more.
		text, err := c.MSD.MarshalJSON()
		e.out, e.err = append(append(e.out, `,"msd":`...), text...), cmp.Or(e.err, err)
	}
	if c.Location != nil {
		e.marshal(`,"location":`, c.Location)
	}
	if c.Probe != nil {
		e.marshal(`,"probe":`, c.Probe)
	}
	if c.Tapped {
		e.raw(`,"tapped":true`)
	}
	e.optionalText(`,"trunk":`, c.Trunk)
	if c.Share != nil {
		e.number(`,"share":`, uint64(*c.Share))
	}
	if c.Anomalies != nil && len(c.Anomalies) == 0 {
		e.raw(`,"anomalies":[]`)
	} else {
		e.marshal(`,"anomalies":`, c.Anomalies)
	}
	e.raw("}")
}

func (e *encoder) caller(c setup.Caller) {
	if c == (setup.Caller{}) {
		return
	}
	e.raw(`,"caller":`)
	start := len(e.out)
	e.optionalText(`,"number":`, c.Number)
	e.optionalText(`,"imsi":`, c.IMSI)
	e.optionalText(`,"imei":`, c.IMEI)
	e.out[start] = '{' // in place of the first comma
	e.raw("}")
}

func (e *encoder) cell(c setup.Cell) {
	switch {
	case c.RAT != "" && c.HasArea && c.HasID && !c.ShortCI:
		e.text(`,"cell":{"rat":`, string(c.RAT))
		e.optionalText(`,"mcc":`, c.MCC)
		e.optionalText(`,"mnc":`, c.MNC)
		e.number(`,"area":`, uint64(c.Area))
		e.number(`,"cell":`, c.ID)
		e.raw("}")
	case !c.IsZero():
		e.marshal(`,"cell":`, c)
	}
}

func (e *encoder) routes(routes []engine.Route) {
	if len(routes) == 0 {
		e.marshal(`,"routes":`, routes)
		return
	}
	prefix := `,"routes":[{"psap":`
	for _, route := range routes {
		e.text(prefix, route.PSAP)
		e.text(`,"uri":`, route.URI)
		e.text(`,"echo_canceller":`, string(route.Echo))
		prefix = `},{"psap":`
	}
	e.raw("}]")
}

func (e *encoder) raw(text string) { e.out = append(e.out, text...) }

func (e *encoder) number(prefix string, value uint64) {
	e.out = strconv.AppendUint(append(e.out, prefix...), value, 10)
}

func (e *encoder) optionalText(prefix, value string) {
	if value != "" {
		e.text(prefix, value)
	}
}

func (e *encoder) text(prefix, value string) {
	for _, c := range []byte(value) {
		if !unescaped[c] {
			e.marshal(prefix, value)
			return
		}
	}
	e.out = append(append(append(append(e.out, prefix...), '"'), value...), '"')
}

// unescaped marks the bytes that encoding/json leaves as they are.
var unescaped = func() (set [256]bool) {
	for c := ' '; c <= '~'; c++ {
		set[c] = c != '"' && c != '\\' && c != '<' && c != '>' && c != '&'
	}
	return set
}()

func (e *encoder) marshal(prefix string, value any) {
	text, err := json.Marshal(value)
	e.out, e.err = append(append(e.out, prefix...), text...), errors.Join(e.err, err)
}
