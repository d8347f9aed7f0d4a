//go:build !static && (linux || darwin) && (amd64 || arm64)

package codec

import "sync"

var gsm struct {
	create  func() uintptr
	destroy func(state uintptr)
	encode  func(state uintptr, in *int16, out *byte)
	decode  func(state uintptr, in *byte, out *int16) int32
	explode func(state uintptr, in *byte, parameters *int16) int32
	implode func(state uintptr, parameters *int16, out *byte)
}

var loadGSM = sync.OnceValue(func() error {
	return gsmLibrary.load(map[string]any{
		"gsm_create": &gsm.create, "gsm_destroy": &gsm.destroy,
		"gsm_encode": &gsm.encode, "gsm_decode": &gsm.decode,
		"gsm_explode": &gsm.explode, "gsm_implode": &gsm.implode,
	})
})

// A frame's parameters are 8 filter coefficients and 4 subframes of 17 values,
// among them the long-term predictor's gain and the block's amplitude.
const (
	gsmPacketSize    = 33
	gsmParameters    = 76
	gsmFirstSubframe = 8
	gsmGain          = 1
	gsmAmplitude     = 3
	gsmSubframeSize  = 17
	gsmFadeStep      = 4
)

// gsmChannel has no discontinuous transmission, which libgsm lacks.
type gsmChannel struct {
	encoder, decoder uintptr
	heard, lost      [gsmPacketSize]byte
	parameters       [gsmParameters]int16
	lostInARow       int
}

func openGSM() (Channel, error) {
	if err := loadGSM(); err != nil {
		return nil, err
	}
	c := &gsmChannel{encoder: gsm.create(), decoder: gsm.create()}
	// Should the first frame be lost, silence is repeated.
	c.Pass(make([]int16, FrameSize))
	return c, nil
}

func (c *gsmChannel) Pass(frame []int16) {
	c.lostInARow = 0
	gsm.encode(c.encoder, samples(frame), &c.heard[0])
	gsm.decode(c.decoder, &c.heard[0], samples(frame))
}

// Lose repeats the last good frame, and from the second loss in a row fades it,
// in the manner of GSM 06.11. libgsm conceals nothing by itself.
func (c *gsmChannel) Lose(frame []int16) {
	gsm.encode(c.encoder, samples(frame), &c.lost[0])
	if c.lostInARow++; c.lostInARow > 1 {
		gsm.explode(c.decoder, &c.heard[0], &c.parameters[0])
		for i := gsmFirstSubframe; i < gsmParameters; i += gsmSubframeSize {
			subframe := c.parameters[i:]
			subframe[gsmAmplitude] = max(subframe[gsmAmplitude]-gsmFadeStep, 0)
			// At full gain the predictor would keep a tone ringing for ever.
			subframe[gsmGain] = max(subframe[gsmGain]-1, 0)
		}
		gsm.implode(c.decoder, &c.parameters[0], &c.heard[0])
	}
	gsm.decode(c.decoder, &c.heard[0], samples(frame))
}

func (c *gsmChannel) Close() {
	if c.encoder != 0 {
		gsm.destroy(c.encoder)
		gsm.destroy(c.decoder)
		c.encoder, c.decoder = 0, 0
	}
}
