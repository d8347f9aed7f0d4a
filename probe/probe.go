// Package probe proves with test calls that an eCall route works. [Run] is the
// test vehicle, and [ListenPSAP] starts a test answering point.
//
// A probe dials the eCall test URN, sets the test flag of its MSD, and marks its
// INVITE so that ecallctl routes it to test addresses only. It refuses to call
// anything that looks like a live emergency address unless told to by name.
package probe

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/msd"
)

// Run places one test call and gives the verdict. Whatever goes wrong is in the
// Result, with the evidence gathered until then. Even a panic is only a [LocalError].
func Run(ctx context.Context, options Options) Result {
	options = options.withDefaults()
	v := &vehicle{options: options, result: Result{Kind: options.Kind, Class: options.Class, Started: time.Now()}}
	v.transcript.started = v.result.Started

	var end verdict
	if err := panics.Catch(func() { end = v.run(ctx) }); err != nil {
		end = verdict{LocalError, err.Error()}
	} else if end.reason != OK && ctx.Err() != nil {
		end = verdict{Cancelled, context.Cause(ctx).Error()}
	}
	result := v.result
	if options.Kind == Echo {
		result.NLP = cmp.Or(result.NLP, echometer.Unknown)
	}
	result.OK, result.Reason, result.Fault, result.Detail = end.reason == OK, end.reason, end.reason.Fault(), end.detail
	if v.mayLackTables(end) {
		result.Fault = FaultProber
		result.Detail += "; another maker's modem cannot decode the built-in tables: give its tables, or a recorded uplink"
	}
	result.Transcript = v.transcript.all()
	result.Timings.Total = v.elapsed()
	return result
}

// verdict is how a call or one of its attempts ended.
type verdict struct {
	reason Reason
	detail string
}

var passed = verdict{reason: OK}

// orElse gives the verdict if that is a failure, and otherwise the later one.
func (v verdict) orElse(later verdict) verdict {
	if v.reason != OK {
		return v
	}
	return later
}

func failed(reason Reason, format string, args ...any) verdict {
	return verdict{reason, fmt.Sprintf(format, args...)}
}

// vehicle is the state of one probe.
type vehicle struct {
	options    Options
	result     Result
	transcript transcript
	// msd is the first MSD, encoded.
	msd []byte
	// attempts counts the INVITEs so far.
	attempts int
	// firstCSeq is the number with which the latest INVITE began, and lastCSeq the highest.
	firstCSeq, lastCSeq uint32
	// farEndHasStandIns tells that a test PSAP with the built-in tables has answered.
	farEndHasStandIns bool
}

func (v *vehicle) elapsed() float64 { return milliseconds(time.Since(v.result.Started)) }

func (v *vehicle) run(ctx context.Context) verdict {
	if err := v.options.Validate(); err != nil {
		return verdict{InvalidOptions, err.Error()}
	}
	if err := v.options.checkSafe(v.options.Target); err != nil && v.options.MSC == nil {
		return verdict{UnsafeTarget, err.Error()}
	}
	if err := v.chooseMSD(); err != nil {
		return verdict{LocalError, err.Error()}
	}
	if v.options.MSC != nil {
		return v.runThroughMSC(ctx)
	}
	if err := v.options.checkCodec(); err != nil {
		return verdict{NoCodec, err.Error()}
	}
	v.result.CallID = rand.Text() + "@" + domain
	call, end := v.connect(ctx)
	if call == nil {
		return end
	}
	defer call.Close()
	return v.converse(call)
}

func (v *vehicle) converse(call *ua.UAC) (end verdict) {
	if call.MediaErr == nil {
		v.result.Codec = call.Remote.Codec.Label()
	}
	v.farEndHasStandIns = call.Final.Headers.Get(standInHeader.Name) == standInHeader.Value
	if call.Remote.EchoCancellerOff {
		v.result.EchoSignals = append(v.result.EchoSignals, "sdp")
	}
	if v.options.Kind == NG {
		end = v.converseNG(call)
	} else {
		end = v.talkOn(call)
	}
	end = v.hangUp(call, end)
	// A bug of ours looks like a hang-up or lost audio, and must not be held against the PSAP.
	if err := call.Bug(); err != nil {
		return verdict{LocalError, err.Error()}
	}
	return end
}

func (v *vehicle) chooseMSD() (err error) {
	if !v.options.Kind.sendsMSD() || v.options.Kind == InBand && v.options.Uplink != nil {
		return nil
	}
	v.msd = v.options.MSD
	if v.msd == nil {
		v.msd, err = testMSD(v.options.Class, v.result.Started).Encode()
	}
	v.result.MSD = fmt.Sprintf("%X", v.msd)
	return err
}

func testMSD(class ecflags.Class, now time.Time) *msd.MSD {
	return &msd.MSD{
		Version:      3,
		MessageID:    1,
		Automatic:    class == ecflags.Automatic || class == ecflags.Ambiguous,
		TestCall:     true,
		VehicleType:  "M1",
		VIN:          "ECALLCTLTEST00001",
		Propulsion:   []msd.Propulsion{msd.Electric},
		Timestamp:    uint32(now.Unix()),
		LatitudeMas:  msd.UnknownCoordinate,
		LongitudeMas: msd.UnknownCoordinate,
		Direction:    msd.UnknownDirection,
	}
}
