// Package wavfile reads any ordinary WAV file as 16-bit samples at 8 kHz, and
// writes such files. It never seeks, so it reads pipes, which go-audio/wav
// cannot; nor does that library decode G.711 or change rates.
package wavfile

import (
	"bufio"
	"errors"
	"io"
	"math"
)

// Rate is the number of samples a second that are read and written.
const Rate = 8000

// blockLength is how many samples of each channel are read at a time.
const blockLength = 4096

// Reader reads a WAV file a block at a time, in constant memory.
type Reader struct {
	header
	in         *bufio.Reader
	raw        []byte
	resamplers []resampler
	block      [][]int16
	ended, cut bool
}

// NewReader reads the header.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReader(in)}
	var err error
	if r.header, err = readHeader(r.in); err != nil {
		return nil, err
	}
	r.raw = make([]byte, blockLength*r.channels*r.sampleBytes)
	r.block = make([][]int16, r.channels)
	k := newKernel(r.rate)
	for range r.channels {
		r.resamplers = append(r.resamplers, newResampler(k))
	}
	return r, nil
}

// Channels gives the number of channels.
func (r *Reader) Channels() int { return r.channels }

// Cut reports, at the end, whether the file was shorter than its header said.
func (r *Reader) Cut() bool { return r.cut }

// Next gives the next samples of each channel, in slices that it reuses, or io.EOF.
func (r *Reader) Next() ([][]int16, error) {
	if r.ended {
		return nil, io.EOF
	}
	raw := r.raw
	if r.dataBytes != unknownSize {
		raw = raw[:min(int64(len(raw)), r.dataBytes)]
	}
	n, err := io.ReadFull(r.in, raw)
	if err != nil && !isEnd(err) {
		return nil, err
	}
	if r.dataBytes != unknownSize {
		r.dataBytes -= int64(n)
		r.cut = err != nil
	}
	r.ended = err != nil || r.dataBytes == 0

	stride := r.channels * r.sampleBytes
	for c := range r.resamplers {
		channel := &r.resamplers[c]
		for at := 0; at+stride <= n; at += stride {
			channel.input = append(channel.input, r.decode(raw[at+c*r.sampleBytes:]))
		}
		r.block[c] = channel.drain(r.block[c][:0], r.ended)
	}
	return r.block, nil
}

// Decode reads all of a file's channels.
func Decode(in io.Reader) ([][]int16, error) { return DecodeFirst(in, math.MaxInt) }

// DecodeFirst reads at most so many samples of each of a file's channels.
func DecodeFirst(in io.Reader, most int) ([][]int16, error) {
	r, err := NewReader(in)
	if err != nil {
		return nil, err
	}
	channels := make([][]int16, r.channels)
	for len(channels[0]) < most {
		block, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		for c, samples := range block {
			channels[c] = append(channels[c], samples[:min(len(samples), most-len(channels[c]))]...)
		}
	}
	return channels, nil
}
