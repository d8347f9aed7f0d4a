//go:build !static && (linux || darwin) && (amd64 || arm64)

package codec

import "sync"

var amr struct {
	newEncoder  func(dtx int32) uintptr
	newDecoder  func() uintptr
	encode      func(state uintptr, mode int32, in *int16, out *byte, forceSpeech int32) int32
	decode      func(state uintptr, in *byte, out *int16, badFrame int32)
	freeEncoder func(state uintptr)
	freeDecoder func(state uintptr)
}

var loadAMR = sync.OnceValue(func() error {
	return amrLibrary.load(map[string]any{
		"Encoder_Interface_init": &amr.newEncoder, "Decoder_Interface_init": &amr.newDecoder,
		"Encoder_Interface_Encode": &amr.encode, "Decoder_Interface_Decode": &amr.decode,
		"Encoder_Interface_exit": &amr.freeEncoder, "Decoder_Interface_exit": &amr.freeDecoder,
	})
})

// amrNoData is the header of frame type 15 (RFC 4867 section 5.3). During speech
// the decoder takes it for a lost frame, and conceals the gap.
const amrNoData = 15<<3 | 1<<2

type amrCoder struct {
	encoder, decoder uintptr
	// input is a copy of the samples, which the library overwrites.
	input [FrameSize]int16
	// coded and toDecode have room for any frame, which has at most 32 bytes.
	coded, toDecode [64]byte
}

func newAMR(withDTX bool) (Coder, error) {
	if err := loadAMR(); err != nil {
		return nil, err
	}
	var dtx int32
	if withDTX {
		dtx = 1
	}
	return &amrCoder{encoder: amr.newEncoder(dtx), decoder: amr.newDecoder()}, nil
}

func (c *amrCoder) Encode(frame []int16, mode int) []byte {
	c.input = [FrameSize]int16(frame)
	size := amr.encode(c.encoder, int32(mode), &c.input[0], &c.coded[0], 0)
	return c.coded[:size]
}

func (c *amrCoder) Decode(coded []byte, frame []int16) {
	c.toDecode = [len(c.toDecode)]byte{amrNoData}
	copy(c.toDecode[:], coded)
	amr.decode(c.decoder, &c.toDecode[0], samples(frame), 0)
}

func (c *amrCoder) Close() {
	if c.encoder != 0 {
		amr.freeEncoder(c.encoder)
		amr.freeDecoder(c.decoder)
		c.encoder, c.decoder = 0, 0
	}
}
