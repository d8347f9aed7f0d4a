package demo

import (
	"time"

	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

// Call is an emergency call as its caller makes it.
type Call struct {
	// Name is a word for scripts, and Story a sentence for people.
	Name, Story string
	// Setup is the EMERGENCY SETUP (TS 24.008 9.3.8). Without one the call is an
	// NG-eCall, with its MSD in the INVITE.
	Setup []byte
	Cell  setup.Cell
	// MSD is nil if the caller is a person with a phone.
	MSD *msd.MSD
	// Measure makes it a pair of probes, of which one measures the canceller.
	Measure bool
	// Doomed marks the call that is there to show a failure.
	Doomed bool
}

// emergencySetup has the bearer capability of a speech call, and then more.
func emergencySetup(more ...byte) []byte {
	return append([]byte{0x03, 0x4e, 0x04, 0x06, 0x60, 0x04, 0x02, 0x00, 0x05, 0x81}, more...)
}

func testCell(rat setup.RAT, area uint32, id uint64) setup.Cell {
	return setup.Cell{RAT: rat, MCC: "001", MNC: "01", Area: area, ID: id, HasArea: true, HasID: true}
}

// Calls gives the demo's calls, for incidents at the given time. Their cells
// are the example plan's.
func Calls(now time.Time) []Call {
	automatic, manual := emergencySetup(0x2e, 0x01, 0x40), emergencySetup(0x2e, 0x01, 0x20)
	crash := func(vin string, kind msd.Propulsion, lat, lon float64) *msd.MSD {
		const masPerDegree = 3_600_000
		return &msd.MSD{
			Version: 3, MessageID: 1, Automatic: true, PositionTrusted: true,
			VehicleType: "M1", VIN: vin, Propulsion: []msd.Propulsion{kind}, Timestamp: uint32(now.Unix()),
			LatitudeMas: int32(lat * masPerDegree), LongitudeMas: int32(lon * masPerDegree),
			Direction: 45, N1: &msd.Delta{Lon: -15}, N2: &msd.Delta{Lat: 1, Lon: -15}, Occupants: new(uint8(2)),
		}
	}
	van := crash("TESTVEH1CLE000002", msd.Diesel, 50.3042, 12.0968)
	van.Version, van.Automatic, van.VehicleType, van.Occupants = 2, false, "N1", new(uint8(1))
	return []Call{
		{
			Name: "automatic", Story: "A car crashes, and calls for help by itself",
			Setup: automatic, Cell: testCell(setup.GERAN, 100, 7), MSD: crash("TESTVEH1CLE000001", msd.Electric, 52.5163, 13.3977),
		},
		{
			Name: "manual", Story: "A van driver presses the SOS button",
			Setup: manual, Cell: testCell(setup.GERAN, 400, 307), MSD: van,
		},
		{
			Name: "plain-112", Story: "A passer-by sees the first crash, and dials 112",
			Setup: emergencySetup(), Cell: testCell(setup.GERAN, 100, 7),
		},
		{
			Name: "ng", Story: "A newer car crashes on 4G, and needs no modem (NG-eCall)",
			Cell: testCell(setup.EUTRAN, 6699, 1846531), MSD: crash("TESTVEH1CLE000004", msd.Hydrogen, 52.5241, 13.4112),
		},
		{
			Name: "tone", Story: "A crash in the east, where the plan silences the canceller with a tone",
			Setup: automatic, Cell: testCell(setup.GERAN, 300, 207), MSD: crash("TESTVEH1CLE000005", msd.Gasoline, 51.0531, 13.7442),
		},
		{
			Name: "harm", Story: "What goes wrong otherwise: in the west, the plan leaves the canceller on",
			Setup: automatic, Cell: testCell(setup.GERAN, 200, 107), MSD: crash("TESTVEH1CLE000006", msd.Gasoline, 51.4478, 11.9563),
			Doomed: true,
		},
		{
			Name: "ignored", Story: "Asking is no proof: in the south, the trunk ignores the request. Two test calls look",
			Cell: testCell(setup.GERAN, 400, 307), Measure: true,
		},
	}
}
