package demo

import (
	"bytes"
	"strings"

	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/probe"
	"github.com/ecallctl/ecallctl/routing"
)

// brokenPSAP is the one that never gets an MSD.
const brokenPSAP = "west-ecall"

// breakRoute starts a PSAP whose modem takes the bits of the CRC in the wrong
// order, and gives a plan that has it in brokenPSAP's place. It answers and asks
// for the MSD, so nothing but a probe shows the fault.
func breakRoute(snapshot routing.Snapshot, plan *routing.Plan) (*probe.PSAP, routing.Snapshot, error) {
	tables, err := mismatchedTables()
	if err != nil {
		return nil, snapshot, err
	}
	listener, err := probe.ListenPSAP("127.0.0.1:0", probe.PSAPConfig{Tables: tables, Misbehave: probe.NoAcknowledgement})
	if err != nil {
		return nil, snapshot, err
	}
	psap, _ := plan.PSAP(brokenPSAP)
	_, sound, _ := strings.Cut(psap.URI, "@")
	table, _ := snapshot.File(psap.Source.File)
	snapshot, err = snapshot.With(psap.Source.File, strings.ReplaceAll(table, sound, listener.Addr().String()))
	return listener, snapshot, err
}

func mismatchedTables() (*modem.Tables, error) {
	text, err := modem.BuiltInTables().MarshalJSON()
	if err != nil {
		return nil, err
	}
	return modem.ParseTables(bytes.Replace(text, []byte(`"crc_bit_order":"msb-first"`), []byte(`"crc_bit_order":"lsb-first"`), 1))
}
