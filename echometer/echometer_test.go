package echometer_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/format/codec"
	"github.com/ecallctl/ecallctl/internal/lab/voicepath"
	"github.com/ecallctl/ecallctl/internal/testkit/cancellertest"
	"github.com/ecallctl/ecallctl/modem"
)

func Example() {
	vehicle, psap := echometer.NewVehicle(), new(echometer.PSAP)
	for !vehicle.Finished() {
		var uplink, downlink modem.Frame
		vehicle.Transmit(&uplink)
		psap.Transmit(&downlink)
		psap.Receive(&uplink)
		vehicle.Receive(&downlink)
	}
	fmt.Println(vehicle.Report().NLP)
	// Output: inactive
}

// eachCodec measures a path through each kind of codec, and expects a verdict in
// under 10 s.
func eachCodec(t *testing.T, name string, p path, want echometer.Verdict, check func(*testing.T, echometer.Report)) {
	for seed, radio := range []codec.Name{codec.ALaw, codec.GSMFR, codec.AMR122, codec.AMR475} {
		t.Run(name+"/"+string(radio), func(t *testing.T) {
			p.codec = radio
			report, took := p.measure(t, uint64(seed))
			if report.NLP != want || (report.Gate != nil) != (want == echometer.Active) || took >= 10*time.Second {
				t.Fatalf("after %s got %s, want %s: %s\n%v", took, report.NLP, want, report.Summary, report.Levels)
			}
			if check != nil {
				check(t, report)
			}
		})
	}
}

func near(t *testing.T, what string, got, want, slack float64) {
	t.Helper()
	if math.Abs(got-want) > slack {
		t.Errorf("%s is %g, want %g ± %g", what, got, want, slack)
	}
}

func TestNotFooled(t *testing.T) {
	for name, p := range map[string]path{
		"flat loss":            {lossBefore: 20},
		"gain that clips":      {lossBefore: -6},
		"noise":                {noise: -30},
		"noise that DTX sends": {noise: -54, lossBefore: 15},
		"lost packets, slips":  {erasures: 0.05, slips: 0.01},
		"a lost start code":    {deaf: [2]int{30, 70}},
		"uncancelled echo":     {echoLoss: 12},
		"all at once":          {erasures: 0.05, slips: 0.01, noise: -45, lossBefore: 10, echoLoss: 25},
		"disabled by the tone": {tone: true, model: &voicepath.NLP{Margin: 6}, echoLoss: 20},
	} {
		eachCodec(t, name, p, echometer.Inactive, nil)
	}
}

func TestGates(t *testing.T) {
	const hangover = 140 * time.Millisecond
	for name, test := range map[string]struct {
		path
		below float64
		fixed bool
	}{
		"fixed":                   {path{canceller: gate{below: -35}.open, erasures: 0.05}, -35, true},
		"fixed, after loss":       {path{canceller: gate{below: -30}.open, lossBefore: 10}, -20, true},
		"fixed, comfort noise":    {path{canceller: gate{below: -25, comfort: -45, hangover: hangover}.open}, -25, true},
		"centre clipper":          {path{canceller: centreClipper(500)}, -32, true},
		"comparing":               {path{canceller: gate{compares: true}.open, lossAfter: 10}, -11, false},
		"comparing, loud noise":   {path{canceller: gate{below: 6, compares: true, comfort: -20, hangover: hangover}.open}, -5, false},
		"comparing, 12 dB only":   {path{canceller: gate{below: -6, compares: true, depth: 12}.open}, -17, false},
		"comparing, deaf to tone": {path{canceller: gate{compares: true}.open, lossBefore: 20, tone: true}, 0, false},
	} {
		eachCodec(t, name, test.path, echometer.Active, func(t *testing.T, r echometer.Report) {
			near(t, "the threshold", r.Gate.Below, test.below, 5)
			if r.Gate.Fixed != test.fixed || r.Gate.Depth < 10 {
				t.Errorf("got %+v", *r.Gate)
			}
		})
	}
}

// Each lost packet of the uplink opens this gate for 300 ms.
func TestAGateThatKeepsOpening(t *testing.T) {
	p := path{canceller: gate{compares: true, hangover: 300 * time.Millisecond}.open, erasures: 0.05}
	verdicts := map[echometer.Verdict]int{}
	for seed := range uint64(12) {
		report, _ := p.measure(t, seed)
		verdicts[report.NLP]++
	}
	// A single gap cannot be told from an outage.
	if verdicts[echometer.Inactive] > 0 || verdicts[echometer.Active] <= verdicts[echometer.Unknown] {
		t.Errorf("got %v", verdicts)
	}
}

func TestPathFigures(t *testing.T) {
	report, _ := path{lossBefore: 7, noise: -48, echoLoss: 22, delay: 400 * time.Millisecond}.measure(t, 1)
	near(t, "the loss", report.Path.Loss, 7, 0.3)
	near(t, "the noise", report.Path.Noise, -48, 1)
	near(t, "the echo", report.Path.Echo, -11-22, 2)
	// Each way adds up to a frame, and the path's jitter buffer one more.
	near(t, "the round trip", report.Path.RoundTrip, 840, 25)
	for _, level := range report.Levels[len(report.Levels)-6:] {
		near(t, "a level while silent", level.Silent, level.Sent-7, 1)
		near(t, "a level while sending", level.Sending, level.Sent-7, 1)
	}
}

func TestUnknown(t *testing.T) {
	for want, p := range map[string]path{
		"no test PSAP replied": {canceller: gate{below: 10}.open},
		"too noisy":            {noise: -11},
		"dropped out":          {outage: [2]int{120, 144}},
		"does not hear":        {deaf: [2]int{30, 1000}},
		"too little":           {outage: [2]int{40, 1000}},
	} {
		if report, _ := p.measure(t, 1); report.NLP != echometer.Unknown || !strings.Contains(report.Summary, want) {
			t.Errorf("want unknown, %s; got %+v", want, report)
		}
	}
}

func TestAnotherMakersPSAPIsUnknown(t *testing.T) {
	vehicle, psap := echometer.NewVehicle(), modem.NewPSAP(modem.PSAPConfig{})
	for frame := (modem.Frame{}); !vehicle.Finished(); {
		vehicle.Transmit(&frame)
		psap.Process(&frame, &frame)
		vehicle.Receive(&frame)
	}
	if report := vehicle.Report(); report.NLP != echometer.Unknown || report.Path != nil {
		t.Errorf("got %+v", report)
	}
}

func TestPSAPHearsRequestsAndNothingElse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	uplink, _ := modem.Uplink([]byte("no request"), modem.Robust, 2, nil)
	for _, request := range []echometer.Request{echometer.Measure, echometer.PlainDownlink, echometer.RaisedDownlink, ""} {
		audio := append(append(make([]int16, 77), request.Signal()...), uplink...)
		distort(audio, 10, -35, random)
		var (
			psap  echometer.PSAP
			heard echometer.Request
		)
		for ; len(audio) >= modem.FrameSamples; audio = audio[modem.FrameSamples:] {
			heard += psap.Receive((*modem.Frame)(audio))
		}
		if measuring := psap.Transmit(new(modem.Frame)); heard != request || measuring != (request == echometer.Measure) {
			t.Errorf("sent %q, heard %q, measuring: %t", request, heard, measuring)
		}
	}
}

func TestOtherPeoplesCancellers(t *testing.T) {
	for _, m := range []cancellertest.Make{cancellertest.Spandsp, cancellertest.Speexdsp, cancellertest.OSLEC, cancellertest.WebRTC} {
		t.Run(m.Name, func(t *testing.T) {
			library := cancellertest.Load(t, m)
			with := func(nlp bool) path {
				return path{echoLoss: 20, canceller: func() voicepath.Processor { return library.Open(nlp) }}
			}
			eachCodec(t, "NLP", with(true), echometer.Active, nil)
			if m.Name != cancellertest.WebRTC.Name {
				eachCodec(t, "no NLP", with(false), echometer.Inactive, nil)
			}
		})
	}
}
