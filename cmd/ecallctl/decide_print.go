package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/setup"
)

func printDecision(w io.Writer, d engine.Explained, explain bool) error {
	var out labelled
	addCall(&out, d.Decision)
	out.add("Region", describeRegion(d.Decision))

	var routes [][]string
	for i, route := range d.Routes {
		routes = append(routes, []string{fmt.Sprintf("%d. %s", i+1, route.PSAP), route.URI, treatmentPhrases[route.Echo]})
		if explain {
			routes[i] = append(routes[i], d.Explanation.PSAPRows[i].String())
		}
	}
	if routes == nil {
		out.add("Routes", "none")
	}
	out.addTable("Routes", routes)
	if position := d.CellPosition; position != nil {
		out.add("PIDF-LO", fmt.Sprintf("the proxy adds the cell's position, %.5f, %.5f, for %s", position.Lat, position.Lon, joinNames(position.PSAPs)))
	}
	out.add("Why", d.Reason)
	out.add("Anomalies", joinNames(d.Call.Anomalies))
	out.add("Warnings", joinNames(d.Warnings))
	if explain {
		if err := addExplanation(&out, d); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func addCall(out *labelled, d engine.Decision) {
	call := d.Call
	class := fmt.Sprintf("%s, from %s", call.Class, strings.ToUpper(string(call.Source)))
	if d.RoutedAs != "" && d.RoutedAs != call.Class {
		class += fmt.Sprintf(", routed as %s", d.RoutedAs)
	}
	out.add("Call", class)
	if call.Category != nil {
		out.add("Category", describeCategory(*call.Category))
	}
	out.add("URN", call.ServiceURN)
	out.add("Called", call.Called)
	out.add("rn", call.RoutingNumber)
	out.add("Loc. no.", cmp.Or(call.LocationNumber, call.GSTNLocation))
	out.add("Services", joinNames(call.Services))
	out.add("Trunk", call.Trunk)
	if call.Share != nil {
		out.add("Share", strconv.Itoa(int(*call.Share)))
	}
	out.add("Caller", describeCaller(call.Caller))
	if call.MSD != nil {
		out.add("MSD", describeVehicle(call.MSD))
		out.add("", describePosition(call.MSD))
	}
	if location := call.Location; location != nil {
		permission := `without "Geolocation-Routing: yes"`
		if location.Routable {
			permission = "may be used for routing"
		}
		out.add("Location", fmt.Sprintf("%.5f, %.5f, %s", location.Lat, location.Lon, permission))
	}
	out.add("Cell", call.Cell.String())
}

var treatmentPhrases = map[ecctl.Treatment]string{
	ecctl.Disable: "disable the echo canceller",
	ecctl.Tone:    "play the disabling tone",
	ecctl.Keep:    "keep the echo canceller",
}

var categoryBits = [...]string{
	"police", "ambulance", "fire", "marine guard", "mountain rescue", "manual eCall", "automatic eCall", "spare",
}

func describeCategory(category ecflags.Category) string {
	var meanings []string
	for bit, meaning := range categoryBits {
		if category&(1<<bit) != 0 {
			meanings = append(meanings, fmt.Sprintf("bit %d %s", bit+1, meaning))
		}
	}
	if meanings == nil {
		meanings = []string{"no bit set"}
	}
	return fmt.Sprintf("0x%02x = %08b: %s", uint8(category), uint8(category), strings.Join(meanings, ", "))
}

func describeCaller(caller setup.Caller) string {
	var parts []string
	for _, part := range [][2]string{{"", caller.Number}, {"IMSI ", caller.IMSI}, {"IMEI ", caller.IMEI}} {
		if part[1] != "" {
			parts = append(parts, part[0]+part[1])
		}
	}
	return strings.Join(parts, ", ")
}

func describeRegion(d engine.Decision) string {
	switch {
	case d.RegionSource == engine.RegionByRule, d.RegionSource == engine.RegionByCell && d.Call.CellByRule:
		return d.Region + ", by the cell that a rule read"
	case d.RegionSource == engine.RegionByCode:
		return d.Region + ", by the code " + d.Call.RegionCode
	case d.RegionSource == engine.RegionByCell:
		return d.Region + ", by the cell"
	case d.RegionSource == engine.RegionByMSD:
		return d.Region + ", by the position in the MSD"
	case d.RegionSource == engine.RegionByLocation:
		return d.Region + ", by the position in the PIDF-LO"
	case d.Call.RegionCode != "":
		return "unknown: no region has the code " + d.Call.RegionCode
	case d.Call.Cell.IsZero():
		return "unknown: the call has no cell (give one with --cell)"
	default:
		return "unknown: the plan puts this cell in no region"
	}
}

func addExplanation(out *labelled, d engine.Explained) error {
	why := d.Explanation
	out.add("Revision", d.Revision)
	var numberRules, templates [][]string
	for _, rule := range why.NumberRules {
		numberRules = append(numberRules, []string{rule})
	}
	out.addTable("Numbering", numberRules)
	switch row := why.CellRow; {
	case row != nil && row.Cell.HasID:
		out.add("Cell row", fmt.Sprintf("%s: %s", row.Source, row.Cell))
	case row != nil:
		out.add("Cell row", fmt.Sprintf("%s: the whole area %s", row.Source, row.Cell))
	case !d.Call.Cell.IsZero():
		out.add("Cell row", "none matches")
	}
	out.add("Parents", joinNames(why.Ancestors))
	for _, route := range d.Routes {
		if template, found := why.Templates[route.PSAP]; found {
			templates = append(templates, []string{route.PSAP, template})
		}
	}
	out.addTable("Templates", templates)
	if why.Input != nil {
		input, err := json.Marshal(why.Input)
		if err != nil {
			return err
		}
		out.add("Input", string(input))
	}
	var rules, faults [][]string
	for _, rule := range why.Rules {
		text := strings.TrimSuffix(strings.TrimPrefix(rule.Name, "data.")+" = "+rule.Value, " = ")
		rules = append(rules, []string{fmt.Sprintf("%s:%d", rule.File, rule.Line), text})
	}
	out.addTable("Rules", rules)
	for _, fault := range why.Faults {
		text := fault.Message
		if fault.Place.File != "" {
			text = fmt.Sprintf("%s:%d: %s", fault.Place.File, fault.Place.Line, text)
		}
		faults = append(faults, []string{text})
	}
	out.addTable("Overruled", faults)
	return nil
}
