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
	gsmParameters    = 76
	gsmFirstSubframe = 8
	gsmGain          = 1
	gsmAmplitude     = 3
	gsmSubframeSize  = 17
	gsmFadeStep      = 4
)

// gsmCoder has no discontinuous transmission, which libgsm lacks.
type gsmCoder struct {
	encoder, decoder uintptr
	coded, heard     [GSMFrameBytes]byte
	parameters       [gsmParameters]int16
	lostInARow       int
}

func newGSM() (Coder, error) {
	if err := loadGSM(); err != nil {
		return nil, err
	}
	c := &gsmCoder{encoder: gsm.create(), decoder: gsm.create()}
	// Should the first frame be lost, silence is repeated.
	silence := make([]int16, FrameSize)
	c.Decode(c.Encode(silence, 0), silence)
	return c, nil
}

func (c *gsmCoder) Encode(frame []int16, _ int) []byte {
	gsm.encode(c.encoder, samples(frame), &c.coded[0])
	return c.coded[:]
}

func (c *gsmCoder) Decode(coded []byte, frame []int16) {
	if IsGSMFrame(coded) {
		c.heard, c.lostInARow = [GSMFrameBytes]byte(coded), 0
	} else {
		c.conceal()
	}
	gsm.decode(c.decoder, &c.heard[0], samples(frame))
}

// conceal repeats the last good frame, and from the second loss in a row fades it,
// in the manner of GSM 06.11. libgsm conceals nothing by itself.
func (c *gsmCoder) conceal() {
	c.lostInARow++
	if c.lostInARow == 1 {
		return
	}
	gsm.explode(c.decoder, &c.heard[0], &c.parameters[0])
	for i := gsmFirstSubframe; i < gsmParameters; i += gsmSubframeSize {
		subframe := c.parameters[i:]
		subframe[gsmAmplitude] = max(subframe[gsmAmplitude]-gsmFadeStep, 0)
		// At full gain the predictor would keep a tone ringing for ever.
		subframe[gsmGain] = max(subframe[gsmGain]-1, 0)
	}
	gsm.implode(c.decoder, &c.parameters[0], &c.heard[0])
}

func (c *gsmCoder) Close() {
	if c.encoder != 0 {
		gsm.destroy(c.encoder)
		gsm.destroy(c.decoder)
		c.encoder, c.decoder = 0, 0
	}
}
