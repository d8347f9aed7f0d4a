package layer3_test

import (
	"encoding/hex"
	"testing"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
)

func TestIdentities(t *testing.T) {
	const imsi = "080910100000000010"
	for text, want := range map[string]setup.Caller{
		"05087200f110fffe57" + imsi:     {IMSI: "001010000000001"},  // location updating
		"062707035758a6" + imsi:         {IMSI: "001010000000001"},  // paging response
		"0559" + imsi:                   {IMSI: "001010000000001"},  // identity response, N(SD) 1
		"063217090310000070883303f1":    {IMEI: "0010000078833301"}, // ciphering mode complete
		"0632":                          {},
		"0519" + imsi[:len(imsi)-2]:     {},
		"0512" + "00112233445566778899": {},
	} {
		octets, _ := hex.DecodeString(text)
		message, _ := layer3.Parse(octets)
		var got setup.Caller
		if layer3.Identify(&got, message.Identity()); got != want {
			t.Errorf("%s: got %+v, want %+v", text, got, want)
		}
	}
}

func TestCells(t *testing.T) {
	for text, want := range map[string]string{
		"00f11000640007": "geran:001-01-100-7",
		"00211000000000": "geran:001-012-0-0",
		"ffffff00640007": "geran:?-?-100-7",
		"00f110006400":   "geran:001-01-100-?",
		"00f110":         "",
	} {
		octets, _ := hex.DecodeString(text)
		if got := layer3.Cell(setup.GERAN, octets).String(); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}
