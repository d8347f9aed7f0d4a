package demo

import (
	"context"
	"net/netip"
	"time"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/trunk"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
	"github.com/ecallctl/ecallctl/probe"
)

// deafTrunkPSAP is reached over a trunk that ignores the request to switch its canceller off.
const deafTrunkPSAP = "south-combined"

// listenDeafTrunk starts that trunk. Its NLP lets the raised downlink of a test
// PSAP through, so only the measurement shows it.
func listenDeafTrunk(psap netip.AddrPort) (*ua.Server, error) {
	config := voicepath.CancellerConfig{NLP: voicepath.NLP{Margin: 3, Hangover: 140 * time.Millisecond}}
	return trunk.Listen(trunk.Config{Next: psap, Canceller: func() *voicepath.Canceller { return voicepath.NewCanceller(config) }})
}

// measureTrunk probes a call's route through the proxy: once with an MSD, and
// once to measure the canceller.
func measureTrunk(ctx context.Context, proxy netip.AddrPort, call Call) Report {
	options := probe.Options{Via: proxy.String(), Cell: call.Cell, Class: ecflags.Automatic}
	inBand := make(chan probe.Result, 1)
	go func(options probe.Options) { inBand <- probe.Run(ctx, options) }(options)
	options.Kind = probe.Echo
	measured := probe.Run(ctx, options)
	sent := <-inBand

	report := Report{
		Call: call, Name: call.Name, CallID: measured.CallID, Dialled: ecflags.Test.URN(), PSAP: measured.PSAP,
		Codec: codec.ALaw, CancellerOffBy: []Signal{}, MSDReceived: sent.MSDDelivered, MSDDelivered: sent.MSDDelivered,
		NLP: measured.NLP, Measurement: measured.Measurement, Verdict: measured.Reason, Lasted: measured.Timings.Total / 1000,
	}
	if measured.Measurement == nil {
		report.Problem = measured.Detail
	}
	return report
}
