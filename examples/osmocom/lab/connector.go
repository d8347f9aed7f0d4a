package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/ua"
)

// The connector stands in for osmo-sip-connector, which Debian lacks. It turns a call
// from a mobile into an INVITE, and joins OsmoMGW's RTP port to the PSAP's: no audio
// passes through it. It knows test addresses only, and is not fit for a real network.

// The messages of OsmoMSC's mncc.h, version 8.
const (
	setupIndication      = 0x102
	setupResponse        = 0x103
	callProceeding       = 0x108
	disconnectIndication = 0x10f
	releaseRequest       = 0x110
	releaseIndication    = 0x111
	releaseConfirm       = 0x112
	rtpCreate            = 0x204
	rtpConnect           = 0x205
)

// The places in a message. Those from portAt on are of the RTP messages.
const (
	messageSize = 1876
	referenceAt = 4
	calledAt    = 120

	portAt        = 10
	addressAt     = 12
	payloadTypeAt = 136
	frameTypeAt   = 140

	amrFrame = 0x303
)

var native = binary.NativeEndian

// connectedCall is one call from the MSC.
type connectedCall struct {
	msc       net.Conn
	reference uint32
	// created gets the MSC's answer to rtpCreate.
	created chan []byte
	end     context.CancelFunc
}

func startConnector(ctx context.Context, socket string, addresses map[string]string) error {
	msc, err := net.Dial("unixpacket", socket)
	if err == nil {
		go serveMSC(ctx, msc, addresses)
	}
	return err
}

func serveMSC(ctx context.Context, msc net.Conn, addresses map[string]string) {
	calls := map[uint32]*connectedCall{}
	for {
		message := make([]byte, messageSize)
		if _, err := msc.Read(message); err != nil {
			return
		}
		kind, reference := native.Uint32(message), native.Uint32(message[referenceAt:])
		switch call := calls[reference]; {
		case kind == setupIndication:
			ctx, end := context.WithCancel(ctx)
			calls[reference] = &connectedCall{msc, reference, make(chan []byte, 1), end}
			number, _, _ := strings.Cut(string(message[calledAt:]), "\x00")
			go calls[reference].connect(ctx, addresses[number])
		case call == nil:
		case kind == rtpCreate && len(call.created) == 0:
			call.created <- message
		case kind == disconnectIndication || kind == releaseIndication || kind == releaseConfirm:
			call.end()
			delete(calls, reference)
		}
	}
}

// send writes a message, which may start as a copy of another.
func (c *connectedCall) send(kind uint32, from ...byte) {
	message := slices.Concat(from, make([]byte, messageSize-len(from)))
	native.PutUint32(message, kind)
	native.PutUint32(message[referenceAt:], c.reference)
	_, _ = c.msc.Write(message) // If the MSC is gone, so is the call.
}

func (c *connectedCall) connect(ctx context.Context, uri string) {
	defer c.send(releaseRequest)
	hop, err := sip.ParseHop(uri)
	if err != nil {
		return
	}
	c.send(callProceeding)
	c.send(rtpCreate)
	var gateway []byte
	select {
	case gateway = <-c.created:
	case <-ctx.Done():
		return
	}
	call, err := ua.Dial(ctx, ua.Invite{Via: hop, URI: uri, Offer: offerOf(gateway)})
	if err != nil {
		return
	}
	defer call.Close()
	if !call.Final.IsSuccess() || !call.Remote.Addr.Addr().Is4() {
		return
	}
	binary.BigEndian.PutUint16(gateway[portAt:], call.Remote.Addr.Port())
	copy(gateway[addressAt:], call.Remote.Addr.Addr().AsSlice())
	c.send(rtpConnect, gateway...)
	c.send(setupResponse)
	<-call.Context().Done()
}

// offerOf describes OsmoMGW's port, in the codec that the mobile was assigned.
func offerOf(gateway []byte) []byte {
	const offer = "v=0\r\no=- 1 1 IN IP4 %s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\nm=audio %d RTP/AVP %d\r\n"
	ip, payloadType := netip.AddrFrom4([4]byte(gateway[addressAt:])), native.Uint32(gateway[payloadTypeAt:])
	description := fmt.Appendf(nil, offer, ip, binary.BigEndian.Uint16(gateway[portAt:]), payloadType)
	if native.Uint32(gateway[frameTypeAt:]) == amrFrame {
		return fmt.Appendf(description, "a=rtpmap:%d AMR/8000\r\na=fmtp:%[1]d octet-align=1;mode-set=0,2,4,7\r\n", payloadType)
	}
	return description
}
