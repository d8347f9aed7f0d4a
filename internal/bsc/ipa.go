package bsc

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"
)

// An IPA frame.
//
//	| length of the payload: 2 | stream | payload |
const (
	ipaHeaderSize = 3
	streamSCCP    = 0xfd
	streamControl = 0xfe
)

// The messages of the control stream, and the tags of an identity.
const (
	ipaPing             = 0x00
	ipaPong             = 0x01
	ipaIdentityGet      = 0x04
	ipaIdentityResponse = 0x05
	ipaIdentityAck      = 0x06

	tagUnitName = 0x01
	tagUnitID   = 0x08
)

// link is a TCP connection that carries SCCP.
type link struct {
	conn net.Conn
	// frames has a stream and a payload each. When it is closed, broken says why.
	frames chan []byte
	broken error
	name   string
}

func ipOf(addr net.Addr) netip.Addr {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return parsed.Addr().Unmap()
}

func openLink(ctx context.Context, config Config) (*link, error) {
	conn, err := connect(ctx, config)
	if err != nil {
		return nil, err
	}
	l := newLink(conn, config.Name)
	if config.Connect == "" {
		l.write(streamControl, []byte{ipaIdentityAck})
	}
	for {
		frame, err := l.next(ctx)
		switch {
		case err != nil:
			l.close()
			return nil, fmt.Errorf("%w: %s did not take the IPA name %q: %w", ErrNoMSC, conn.RemoteAddr(), l.name, err)
		case frame[0] != streamControl || frame[1] != ipaIdentityAck:
			continue
		case config.Connect != "":
			l.write(streamControl, []byte{ipaIdentityAck})
		}
		return l, nil
	}
}

func connect(ctx context.Context, config Config) (net.Conn, error) {
	if config.Connect != "" {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", config.Connect)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrNoMSC, err)
		}
		return conn, nil
	}
	listener, err := net.Listen("tcp", config.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; a link takes one probe at a time", err)
	}
	defer listener.Close()
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	problem := "it did not connect to " + config.Listen
	for {
		conn, err := listener.Accept()
		if err != nil {
			return nil, fmt.Errorf("%w: %s", ErrNoMSC, problem)
		}
		if config.Sources.Permits(ipOf(conn.RemoteAddr())) {
			return conn, nil
		}
		problem = fmt.Sprintf("%s connected, but is not in allow", ipOf(conn.RemoteAddr()))
		_ = conn.Close()
	}
}

func newLink(conn net.Conn, name string) *link {
	l := &link{conn: conn, frames: make(chan []byte), name: name}
	go func() {
		defer close(l.frames)
		l.broken = l.read()
	}()
	return l
}

func (l *link) read() error {
	header := make([]byte, ipaHeaderSize)
	for {
		if _, err := io.ReadFull(l.conn, header); err != nil {
			return err
		}
		frame := make([]byte, 1+int(binary.BigEndian.Uint16(header)))
		frame[0] = header[ipaHeaderSize-1]
		if _, err := io.ReadFull(l.conn, frame[1:]); err != nil {
			return err
		}
		if len(frame) > 1 {
			l.frames <- frame
		}
	}
}

// next gives the next frame, having answered it if it is the link's own business.
func (l *link) next(ctx context.Context) ([]byte, error) {
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case frame, open := <-l.frames:
		switch {
		case !open:
			return nil, fmt.Errorf("the link broke: %w", l.broken)
		case frame[0] == streamControl && frame[1] == ipaPing:
			l.write(streamControl, []byte{ipaPong})
		case frame[0] == streamControl && frame[1] == ipaIdentityGet:
			l.write(streamControl, slices.Concat([]byte{ipaIdentityResponse}, identityTag(tagUnitID, "0/0/0"), identityTag(tagUnitName, l.name)))
		}
		return frame, nil
	}
}

func identityTag(tag byte, text string) []byte {
	value := slices.Concat([]byte{tag}, []byte(text), []byte{0})
	return append(binary.BigEndian.AppendUint16(nil, uint16(len(value))), value...)
}

// write closes a link that takes no more, which the reader then reports.
func (l *link) write(stream byte, payload []byte) {
	frame := append(binary.BigEndian.AppendUint16(nil, uint16(len(payload))), stream)
	_ = l.conn.SetWriteDeadline(time.Now().Add(clearTimeout)) // It fails only on a closed link.
	if _, err := l.conn.Write(append(frame, payload...)); err != nil {
		_ = l.conn.Close()
	}
}

func (l *link) close() {
	_ = l.conn.Close()
	for range l.frames {
		continue
	}
}
