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

const (
	amrWithDTX = 1
	// amrNoData is the header of frame type 15 (RFC 4867 section 5.3). During
	// speech the decoder takes it for a lost frame, and conceals the gap.
	amrNoData = 15<<3 | 1<<2
)

type amrChannel struct {
	encoder, decoder uintptr
	mode             int32
	packet           [64]byte // a frame has at most 32 bytes
}

func openAMR(mode int) (Channel, error) {
	if err := loadAMR(); err != nil {
		return nil, err
	}
	return &amrChannel{encoder: amr.newEncoder(amrWithDTX), decoder: amr.newDecoder(), mode: int32(mode)}, nil
}

func (c *amrChannel) Pass(frame []int16) {
	amr.encode(c.encoder, c.mode, samples(frame), &c.packet[0], 0)
	amr.decode(c.decoder, &c.packet[0], samples(frame), 0)
}

func (c *amrChannel) Lose(frame []int16) {
	amr.encode(c.encoder, c.mode, samples(frame), &c.packet[0], 0)
	c.packet[0] = amrNoData
	amr.decode(c.decoder, &c.packet[0], samples(frame), 0)
}

func (c *amrChannel) Close() {
	if c.encoder != 0 {
		amr.freeEncoder(c.encoder)
		amr.freeDecoder(c.decoder)
		c.encoder, c.decoder = 0, 0
	}
}
