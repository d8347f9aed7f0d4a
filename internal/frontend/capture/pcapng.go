package capture

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// The pcapng blocks that packets cannot be read without.
const (
	sectionHeader        = 0x0a0d0d0a
	interfaceDescription = 1
	obsoletePacket       = 2
	simplePacket         = 3
	enhancedPacket       = 6
)

// maxInterfaces bounds the bytes of one section's interface descriptions.
const maxInterfaces = 1 << 20

var errBlockLengths = errors.New("a block's lengths do not agree")

// blockFilter stands before gopacket's pcapng reader, which believes every
// length, and keeps all interfaces and host names until their section ends. The
// filter passes on only whole, sound blocks that are needed.
//
//	type(4) length(4) | body | length(4)
type blockFilter struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	block      bytes.Buffer // what has not been passed on yet
	interfaces int
}

func (f *blockFilter) Read(p []byte) (int, error) {
	for f.block.Len() == 0 {
		needed, err := f.next()
		if !needed || err != nil {
			f.block.Reset()
		}
		if err != nil {
			return 0, err
		}
	}
	return f.block.Read(p)
}

func (f *blockFilter) next() (needed bool, err error) {
	if err := f.readBlock(); err != nil {
		return false, err
	}
	switch block := f.block.Bytes(); f.order.Uint32(block) {
	case sectionHeader:
		f.interfaces = 0
	case interfaceDescription:
		f.interfaces += len(block)
		if f.interfaces > maxInterfaces {
			return false, fmt.Errorf("its interface descriptions take more than %d MiB", maxInterfaces>>20)
		}
	case enhancedPacket, obsoletePacket:
		const capturedLengthAt, overhead = 20, 32
		if len(block) < overhead || f.order.Uint32(block[capturedLengthAt:]) > uint32(len(block)-overhead) {
			return false, errBlockLengths
		}
	case simplePacket:
	default:
		return false, nil
	}
	return true, nil
}

func (f *blockFilter) readBlock() error {
	const lengthAt, byteOrderAt, lengthSize, smallest = 4, 8, 4, 12
	head, err := f.in.Peek(smallest)
	if len(head) == 0 {
		return err
	}
	if err != nil {
		return midRecord(err)
	}
	if isPcapng(head) {
		f.order = binary.LittleEndian
		if string(head[byteOrderAt:]) == "\x1a\x2b\x3c\x4d" {
			f.order = binary.BigEndian
		}
	}
	length := f.order.Uint32(head[lengthAt:])
	switch {
	case length < smallest:
		return errBlockLengths
	case length > maxRecord:
		return errTooLong
	}
	if _, err := io.CopyN(&f.block, f.in, int64(length)); err != nil {
		return midRecord(err)
	}
	if f.order.Uint32(f.block.Bytes()[length-lengthSize:]) != length {
		return errBlockLengths
	}
	return nil
}

// midRecord is for an error that came after a record had begun.
func midRecord(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
