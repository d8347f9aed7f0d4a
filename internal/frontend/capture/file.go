package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

// MagicLen is how many bytes [IsCapture] needs.
const MagicLen = 4

const (
	readBuffer = 256 << 10
	// maxRecord bounds what a damaged length field can make the reader hold.
	maxRecord = 16 << 20
)

var (
	// ErrCut tells that a capture ends within a packet, as when its writer was killed.
	ErrCut = errors.New("the capture ends in the middle of a packet")

	errTooLong = fmt.Errorf("a record is longer than %d MiB", maxRecord>>20)
)

func isGzip(head []byte) bool   { return bytes.HasPrefix(head, []byte("\x1f\x8b")) }
func isPcapng(head []byte) bool { return bytes.HasPrefix(head, []byte("\n\r\r\n")) }

func isPcap(head []byte) bool {
	// Micro- and nanoseconds, in both byte orders.
	magics := []string{"\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d", "\x4d\x3c\xb2\xa1"}
	return len(head) >= MagicLen && slices.Contains(magics, string(head[:MagicLen]))
}

// IsCapture reports whether a file's first bytes are those of pcap, pcapng or gzip.
func IsCapture(head []byte) bool { return isPcap(head) || isPcapng(head) || isGzip(head) }

// File is the [Source] for a pcap or pcapng stream.
type File struct {
	packets  gopacket.ZeroCopyPacketDataSource
	linkType layers.LinkType // pcapng has one for each packet instead
	record   recordReader
	count    int
}

// recordReader remembers that gzip found its stream cut, which the pcapng reader
// takes for a proper end if it happens between two blocks.
type recordReader struct {
	io.LimitedReader
	cut bool
}

func (r *recordReader) Read(p []byte) (int, error) {
	n, err := r.LimitedReader.Read(p)
	r.cut = r.cut || errors.Is(err, io.ErrUnexpectedEOF)
	return n, err
}

// Open reads the header of a pcap or pcapng stream, which may be gzipped. It
// never seeks, and never waits for more than the packet asked for.
func Open(r io.Reader) (*File, error) {
	in := bufio.NewReaderSize(r, readBuffer)
	head, err := in.Peek(MagicLen)
	if len(head) == 0 && errors.Is(err, io.EOF) {
		return nil, errors.New("the capture is empty")
	}
	if isGzip(head) {
		unzipped, zipErr := gzip.NewReader(in)
		if zipErr != nil {
			return nil, fmt.Errorf("the gzip header is damaged: %w", zipErr)
		}
		in = bufio.NewReaderSize(unzipped, readBuffer)
		head, err = in.Peek(MagicLen)
	}
	f := &File{record: recordReader{LimitedReader: io.LimitedReader{R: in, N: maxRecord}}}
	switch {
	case isPcapng(head):
		f.record.R = &blockFilter{in: in}
		// Without this option the reader silently drops all but one link type.
		f.packets, err = pcapgo.NewNgReader(&f.record, pcapgo.NgReaderOptions{WantMixedLinkType: true})
	case isPcap(head):
		var reader *pcapgo.Reader
		if reader, err = pcapgo.NewReader(&f.record); err == nil {
			f.packets, f.linkType = reader, reader.LinkType()
		}
	case err == nil:
		return nil, errors.New("this is neither pcap nor pcapng; convert it with: editcap -F pcapng IN OUT")
	}
	if err != nil {
		return nil, fmt.Errorf("the capture's header cannot be read: %w", err)
	}
	return f, nil
}

// Next implements [Source].
func (f *File) Next() (Packet, error) {
	f.record.N = maxRecord
	data, info, err := f.packets.ZeroCopyReadPacketData()
	switch {
	case err == nil:
	case f.record.N == 0:
		return Packet{}, f.unreadable(errTooLong)
	case f.record.cut, errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF) && info.CaptureLength > 0:
		return Packet{}, fmt.Errorf("%w, after packet %d", ErrCut, f.count)
	case errors.Is(err, io.EOF):
		return Packet{}, io.EOF
	default:
		return Packet{}, f.unreadable(err)
	}
	f.count++
	packet := Packet{Data: data, Type: f.linkType, Time: info.Timestamp}
	if len(info.AncillaryData) > 0 {
		packet.Type, _ = info.AncillaryData[0].(layers.LinkType)
	}
	if packet.Time.Year() > 9999 || packet.Time.Year() < 1 {
		packet.Time = time.Time{} // No clock says that, and JSON cannot.
	}
	return packet, nil
}

func (f *File) unreadable(cause error) error {
	return fmt.Errorf("the capture cannot be read after packet %d: %w; if Wireshark can read it, convert it with: editcap -F pcapng IN OUT", f.count, cause)
}
