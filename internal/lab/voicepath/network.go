// Package voicepath models the voice path of an eCall, to measure what an echo
// canceller does to the in-band modem:
//
//	vehicle --> delay, codec, erasures --+--> A-law ------+--> PSAP
//	                                     | reference      | hybrid's echo
//	vehicle <-- delay, codec, erasures <-canceller <-A-law+--- PSAP
//
// It has no clock, so it runs as fast as it is fed, and the same seed gives
// the same samples.
package voicepath

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// Config describes a network.
type Config struct {
	// Codec is that of the radio leg.
	Codec codec.Name
	// Delay is the radio leg's, one way. The seed adds up to a frame, so that
	// modem and codec frames meet in every alignment.
	Delay time.Duration
	// Erasures is the share of radio frames lost in each direction.
	Erasures float64
	// EchoLoss is how many dB the PSAP's hybrid weakens the echo. NoEcho stands
	// for a digital line.
	EchoLoss float64
	// EchoDelay is the round trip from the canceller to the hybrid.
	EchoDelay time.Duration
	Canceller CancellerConfig
}

// NoEcho is the EchoLoss from which on there is no echo.
const NoEcho = 100

// DefaultConfig is a good radio link to a PSAP on an analogue line, behind a
// canceller that gives way only while the downlink is the louder direction.
func DefaultConfig() Config {
	return Config{Codec: codec.AMR122, Delay: 100 * time.Millisecond, EchoLoss: 20, EchoDelay: 5 * time.Millisecond}
}

// Validate names the first value that the model cannot take.
func (c Config) Validate() error {
	const longest = 5 * time.Second
	for _, value := range []struct {
		name, bounds string
		valid        bool
	}{
		{"the delay", "0 to 5s", 0 <= c.Delay && c.Delay <= longest},
		{"the share of erasures", "0 to 1 (0.1 is 10 %)", 0 <= c.Erasures && c.Erasures <= 1},
		{"the echo loss", "0 to 100 dB", 0 <= c.EchoLoss && c.EchoLoss <= NoEcho},
		{"the echo delay", "0 to 5s", 0 <= c.EchoDelay && c.EchoDelay <= longest},
		{"the NLP's margin", "-60 to 60 dB", math.Abs(c.Canceller.Margin) <= 60},
		{"the NLP's hangover", "0 to 5s", 0 <= c.Canceller.Hangover && c.Canceller.Hangover <= longest},
	} {
		if !value.valid {
			return fmt.Errorf("%s must be from %s", value.name, value.bounds)
		}
	}
	return nil
}

// Each use of a seed has its own stream, so that changing one part of a
// scenario leaves the luck of the others alone.
const (
	uplinkStream = iota
	downlinkStream
	hybridStream
	msdStream
	trialStream
)

// Network is the voice path of one call. It is not for concurrent use.
type Network struct {
	Canceller *Canceller

	up, down radio
	trunk    codec.Channel
	hybrid   hybrid
	// unmatched holds the uplink whose stretch of downlink has not come yet.
	unmatched []int16
}

// New builds a network whose canceller is on. Close it.
func New(config Config, seed uint64) (*Network, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	stream := func(id uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, id)) }
	trunk, err := codec.Open(codec.ALaw)
	if err != nil {
		return nil, err
	}
	up, err := newRadio(config, stream(uplinkStream))
	if err != nil {
		return nil, err
	}
	down, err := newRadio(config, stream(downlinkStream))
	if err != nil {
		up.codec.Close()
		return nil, err
	}
	return &Network{Canceller: NewCanceller(config.Canceller), up: up, down: down, trunk: trunk, hybrid: newHybrid(config, stream(hybridStream))}, nil
}

// Uplink turns a frame that the vehicle sends into what the PSAP hears.
func (n *Network) Uplink(frame []int16) {
	n.up.carry(frame)
	n.trunk.Pass(frame)
	n.unmatched = append(n.unmatched, frame...)
}

// Downlink turns a frame that the PSAP sends into what the vehicle hears. The
// nth downlink frame meets the nth uplink frame, however much later it is given.
func (n *Network) Downlink(frame []int16) {
	var uplink [codec.FrameSize]int16
	n.unmatched = slices.Delete(n.unmatched, 0, copy(uplink[:], n.unmatched))
	n.hybrid.reflect(uplink[:], frame)
	n.trunk.Pass(frame)
	n.Canceller.Process(uplink[:], frame)
	n.down.carry(frame)
}

// Close frees the codecs.
func (n *Network) Close() {
	n.up.codec.Close()
	n.down.codec.Close()
	n.trunk.Close()
}

// delayLine starts full of as much silence as it delays.
type delayLine []int16

func (l *delayLine) pass(frame []int16) {
	*l = append(*l, frame...)
	*l = slices.Delete(*l, 0, copy(frame, *l))
}

// radio is one direction of the radio leg.
type radio struct {
	delay    delayLine
	codec    codec.Channel
	erasures float64
	random   *rand.Rand
}

func newRadio(config Config, random *rand.Rand) (radio, error) {
	channel, err := codec.Open(config.Codec)
	delay := make(delayLine, samplesIn(config.Delay)+random.IntN(codec.FrameSize))
	return radio{delay: delay, codec: channel, erasures: config.Erasures, random: random}, err
}

func (r *radio) carry(frame []int16) {
	r.delay.pass(frame)
	if r.random.Float64() < r.erasures {
		r.codec.Lose(frame)
	} else {
		r.codec.Pass(frame)
	}
}
