package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/words"
	"github.com/ecallctl/ecallctl/msd"
)

// printMSD shows an MSD to people, a line for each topic.
func printMSD(w io.Writer, indent string, m *msd.MSD) error {
	table := newTable(w)
	row := func(label, text string) { fmt.Fprintf(table, "%s%s\t%s\n", indent, label, text) }
	row("Message", describeMessage(m))
	row("Vehicle", describeVehicle(m))
	row("Time", describeIncidentTime(m))
	row("Position", describePosition(m))
	row("Heading", describeHeading(m))
	if track := describeTrack(m); track != "" {
		row("Before", track)
	}
	row("Occupants", describeOccupants(m))
	if extra := m.AdditionalData; extra != nil {
		row("Additional", fmt.Sprintf("OID %s%s, %s: %X", extra.OID, additionalDataNames[extra.OID], words.Count(len(extra.Data), "byte"), extra.Data))
	}
	if m.HasExtensions {
		row("Note", "parts from a later edition of the standard were skipped")
	}
	for _, warning := range m.Warnings() {
		row("Warning", warning)
	}
	return table.Flush()
}

var additionalDataNames = map[string]string{
	"1.4.1": " (ERA-GLONASS)", "1.4.2": " (ERA-GLONASS)", "8.1": " (Euro NCAP impact data)",
}

var vehicleTypeNames = map[msd.VehicleType]string{
	"M1": "passenger car", "M2": "bus or coach", "M3": "bus or coach",
	"N1": "light commercial vehicle", "N2": "heavy goods vehicle", "N3": "heavy goods vehicle",
	"L1e": "moped", "L2e": "moped", "L3e": "motorcycle", "L4e": "motorcycle", "L5e": "tricycle",
	"L6e": "quadricycle", "L7e": "quadricycle", "O": "trailer",
	"R": "agricultural vehicle", "S": "agricultural vehicle", "T": "agricultural vehicle", "G": "off-road vehicle",
	"SA": "motor caravan", "SB": "armoured vehicle", "SC": "ambulance", "SD": "hearse",
	"other": "vehicle", msd.UnknownVehicle: "vehicle",
}

func describeMessage(m *msd.MSD) string {
	trigger := "manual"
	if m.Automatic {
		trigger = "automatic"
	}
	if m.TestCall {
		trigger += " test"
	}
	return fmt.Sprintf("%s eCall, message %d (version %d, %d bytes)", trigger, m.MessageID, m.Version, m.Length)
}

func describeVehicle(m *msd.MSD) string {
	var kinds []string
	for _, kind := range m.Propulsion {
		kinds = append(kinds, string(kind))
	}
	propulsion := cmp.Or(strings.Join(kinds, " and "), "propulsion unknown")
	return fmt.Sprintf("%s (%s), %s, VIN %s", vehicleTypeNames[m.VehicleType], m.VehicleType, propulsion, m.VIN)
}

func describeIncidentTime(m *msd.MSD) string {
	if incident, ok := m.Time(); ok {
		return incident.Format("2006-01-02 15:04:05 MST")
	}
	return "unknown"
}

func describePosition(m *msd.MSD) string {
	lat, lon, ok := m.Position()
	if !ok {
		return "unknown"
	}
	trust := "trusted"
	if !m.PositionTrusted {
		trust = "not trusted"
	}
	return fmt.Sprintf("%.5f° %s, %.5f° %s, %s", math.Abs(lat), bySign(lat, "N", "S"), math.Abs(lon), bySign(lon, "E", "W"), trust)
}

func bySign(value float64, positive, negative string) string {
	if value < 0 {
		return negative
	}
	return positive
}

func describeHeading(m *msd.MSD) string {
	if heading, ok := m.Heading(); ok {
		return fmt.Sprintf("%d° (%s)", heading, compassPoint(float64(heading)))
	}
	return "unknown"
}

func compassPoint(degrees float64) string {
	points := []string{"north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"}
	return points[int(math.Round(degrees/45))%len(points)]
}

// describeTrack places the earlier positions as seen from the reported one.
func describeTrack(m *msd.MSD) string {
	var places []string
	for _, place := range m.Track() {
		places = append(places, fmt.Sprintf("%.0f m %s", place.Metres, compassPoint(place.Bearing)))
	}
	return strings.Join(places, ", and before that ")
}

func describeOccupants(m *msd.MSD) string {
	if m.Occupants == nil || *m.Occupants == msd.UnknownOccupants {
		return "unknown"
	}
	return fmt.Sprint(*m.Occupants)
}
