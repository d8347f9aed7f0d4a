package codec

// A Coder is one end of a call: it encodes what is said, and decodes what the far
// end sent. It keeps state from frame to frame, and is not for concurrent use.
//
// A coded frame has the form of RFC 4867 section 5.3 for AMR, and of RFC 3551
// section 4.5.8 for GSM full rate.
type Coder interface {
	// Encode codes FrameSize samples. The mode is AMR's frame type, from 0 to 7.
	// The result lasts until the next call.
	Encode(frame []int16, mode int) []byte
	// Decode fills a frame. Given nil, it conceals a frame that did not come.
	Decode(coded []byte, frame []int16)
	// Close frees the codec's memory.
	Close()
}

// NewAMR gives a coder that sends every frame as speech, and decodes comfort noise
// too. If the library cannot be loaded, the error is a [*MissingError].
func NewAMR() (Coder, error) { return newAMR(false) }

// NewGSM gives a coder for GSM full rate, or a [*MissingError].
func NewGSM() (Coder, error) { return newGSM() }

// GSMFrameBytes is the size of a coded frame of GSM full rate.
const GSMFrameBytes = 33

// IsGSMFrame checks a coded frame's size and signature.
func IsGSMFrame(coded []byte) bool {
	const signature = 0xd
	return len(coded) == GSMFrameBytes && coded[0]>>4 == signature
}
