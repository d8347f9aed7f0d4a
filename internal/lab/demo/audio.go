package demo

import (
	"context"
	"math"
	"time"

	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/modem"
)

const (
	// voiceTime is long enough to hear a pull PSAP's modem, if it ran.
	voiceTime = 2 * time.Second
	// longestTransfer cuts short a vehicle that hears no ACK, and would send until
	// T7. By then the PSAP has sent all of its ACKs.
	longestTransfer = 12 * time.Second
)

// caller is who is at the mobile end of the audio.
type caller interface {
	Transmit(*modem.Frame)
	Receive(*modem.Frame) []modem.Event
	Finished() bool
}

// person says nothing, and would notice modem signals.
type person struct{ ear *modem.Listener }

func (person) Transmit(*modem.Frame)                      {}
func (p person) Receive(frame *modem.Frame) []modem.Event { return p.ear.Listen(frame[:]) }
func (person) Finished() bool                             { return false }

// talk runs the call's audio. A vehicle uses its modem unless its MSD has
// already been acknowledged.
func (a *attempt) talk(ctx context.Context, session *media.Session) error {
	if a.sent == nil || a.acknowledged {
		a.carry(ctx, session, person{modem.NewListener(nil)}, voiceTime)
		return nil
	}
	vehicle, err := modem.NewVehicle(modem.VehicleConfig{MSD: a.sent, Push: true})
	if err != nil {
		return err
	}
	a.carry(ctx, session, vehicle, longestTransfer)
	report := vehicle.Report()
	a.StartAt, a.AckAt, a.acknowledged = seconds(report.Started), seconds(report.Acknowledged), report.Acknowledged > 0
	return nil
}

func (a *attempt) carry(ctx context.Context, session *media.Session, c caller, limit time.Duration) {
	path := voicePath{attempt: a, caller: c, limit: limit}
	session.Run(ctx, &path)
	a.Lasted = seconds(path.elapsed)
	a.Muted = math.Round(100*a.network.Canceller.MutedShare()) / 100
}

// seconds prints as 3.72 where [time.Duration.Seconds] gives 3.7199999999999998.
func seconds(d time.Duration) float64 { return float64(d.Milliseconds()) / 1000 }

// voicePath puts the modelled network between a caller and the trunk's RTP.
type voicePath struct {
	*attempt
	caller         caller
	elapsed, limit time.Duration
}

// Transmit implements [media.Endpoint].
func (p *voicePath) Transmit(frame []int16) bool {
	if p.caller.Finished() || p.elapsed >= p.limit {
		return false
	}
	p.elapsed += media.FrameTime
	p.caller.Transmit((*modem.Frame)(frame))
	p.network.Uplink(frame)
	return true
}

// Receive implements [media.Endpoint].
func (p *voicePath) Receive(frame []int16) {
	heard := modem.Frame(frame)
	p.network.Downlink(heard[:])
	if p.network.Canceller.Bypassed() {
		p.noteSignal(ToneSignal)
	}
	for _, event := range p.caller.Receive(&heard) {
		// A vehicle can hear the echo of its own signals.
		if event.Kind != modem.EventInitiation && event.Kind != modem.EventSync {
			p.Heard = append(p.Heard, event.Kind)
		}
	}
}
