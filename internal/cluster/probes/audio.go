package probes

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"

	"github.com/ecallctl/ecallctl/probe"
)

// encodeAudio gives the stored form: gzip of 16-bit little-endian samples, the
// uplink's and the downlink's in turn. The shorter is filled up with silence.
func encodeAudio(audio probe.Audio) []byte {
	samples := make([]byte, 4*max(len(audio.Uplink), len(audio.Downlink)))
	for channel, direction := range [][]int16{audio.Uplink, audio.Downlink} {
		for i, sample := range direction {
			binary.LittleEndian.PutUint16(samples[4*i+2*channel:], uint16(sample))
		}
	}
	var encoded bytes.Buffer
	writer := gzip.NewWriter(&encoded)
	_, _ = writer.Write(samples) // A buffer takes everything.
	_ = writer.Close()
	return encoded.Bytes()
}

func decodeAudio(encoded []byte) (audio probe.Audio, err error) {
	reader, err := gzip.NewReader(bytes.NewReader(encoded))
	if err != nil {
		return audio, err
	}
	samples, err := io.ReadAll(reader)
	for ; len(samples) >= 4; samples = samples[4:] {
		audio.Uplink = append(audio.Uplink, int16(binary.LittleEndian.Uint16(samples)))
		audio.Downlink = append(audio.Downlink, int16(binary.LittleEndian.Uint16(samples[2:])))
	}
	return audio, err
}
