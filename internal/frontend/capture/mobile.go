package capture

import (
	"time"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/dtap"
)

type direction uint8

const (
	eitherWay direction = iota // nothing has shown yet which side is the radio's
	uplink
	downlink
)

// repeatWindow is how long a mobile waits for an answer to its setup (T303).
const repeatWindow = 30 * time.Second

// mobile is what one connection or radio channel has shown of its user.
type mobile struct {
	cell   setup.Cell
	caller setup.Caller
	last   lastSetup
}

// lastSetup recognises the copy that a mobile sends around a change of channel,
// with the same transaction and N(SD) (TS 24.007 11.2.3.2.3).
type lastSetup struct {
	kind                  layer3.Kind
	transaction, sequence uint8
	body                  uint64
	at                    time.Time
}

func (s lastSetup) repeats(earlier lastSetup) bool {
	recent := s.at.Sub(earlier.at) <= repeatWindow
	earlier.at = s.at
	return recent && s == earlier
}

func (m *mobile) moveTo(cell setup.Cell) {
	if !cell.IsZero() {
		m.cell = cell
	}
}

// layer3 reads a TS 24.008 message to or from a mobile.
func (d *decoder) layer3(link Link, m *mobile, way direction, octets []byte) {
	message, ok := layer3.Parse(octets)
	if !ok {
		return
	}
	switch message.Kind {
	case layer3.Setup, layer3.EmergencySetup:
		this := lastSetup{message.Kind, message.Transaction, message.Sequence, digest(d, 0, message.Body), d.clock}
		if way == downlink || this.repeats(m.last) {
			return
		}
		call, _ := dtap.Parse(octets) // The header is whole.
		// A mobile's SETUP always names the called party and never itself.
		if way == eitherWay && message.Kind == layer3.Setup && (call.Called == "" || call.Caller.Number != "") {
			return
		}
		m.last = this
		call.Cell, call.Caller = m.cell, m.caller
		d.report(link, call, 0)
	case layer3.Disconnect, layer3.Release, layer3.ReleaseComplete:
		if message.Transaction == m.last.transaction {
			m.last = lastSetup{}
		}
	case layer3.CMServiceRequest:
		m.last = lastSetup{}
		fallthrough
	default:
		layer3.Identify(&m.caller, message.Identity())
	}
}
