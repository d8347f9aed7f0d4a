package wavfile

import "encoding/binary"

// Encode gives a 16-bit WAV file at 8 kHz with a channel for each argument, of
// which there must be at least one. Shorter channels are padded with silence.
func Encode(channels ...[]int16) []byte {
	const headerBytes, sampleBytes = 44, 2
	length := 0
	for _, channel := range channels {
		length = max(length, len(channel))
	}
	stride := sampleBytes * len(channels)
	file := make([]byte, headerBytes+length*stride)

	le := binary.LittleEndian
	header := le.AppendUint32(append(file[:0], "RIFF"...), uint32(len(file)-8))
	header = le.AppendUint32(append(header, "WAVEfmt "...), formatBytes)
	header = le.AppendUint16(header, tagPCM)
	header = le.AppendUint16(header, uint16(len(channels)))
	header = le.AppendUint32(header, Rate)
	header = le.AppendUint32(header, uint32(Rate*stride))
	header = le.AppendUint16(header, uint16(stride))
	header = le.AppendUint16(header, 8*sampleBytes)
	le.PutUint32(append(header, "data"...)[headerBytes-4:headerBytes], uint32(length*stride))

	for c, channel := range channels {
		for i, sample := range channel {
			le.PutUint16(file[headerBytes+i*stride+c*sampleBytes:], uint16(sample))
		}
	}
	return file
}
