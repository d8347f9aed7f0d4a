package rtprelay

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"

	"github.com/ecallctl/ecallctl/internal/sip/media"
)

// description is an offer or answer, with its first live audio stream.
type description struct {
	session   sdp.SessionDescription
	stream    *sdp.MediaDescription
	rtp, rtcp netip.AddrPort
}

func parseDescription(body []byte) (*description, error) {
	if len(body) == 0 {
		return nil, errors.New("there is no session description")
	}
	d := &description{}
	if err := d.session.UnmarshalString(string(bytes.TrimSpace(body)) + "\r\n"); err != nil {
		return nil, errors.New("the session description cannot be read") // The cause would quote it.
	}
	at := slices.IndexFunc(d.session.MediaDescriptions, func(m *sdp.MediaDescription) bool {
		name := m.MediaName
		return name.Media == "audio" && name.Port.Value != 0 && len(name.Formats) > 0 && strings.Join(name.Protos, "/") == "RTP/AVP"
	})
	if at < 0 {
		return nil, errors.New("there is no unencrypted audio stream")
	}
	d.stream = d.session.MediaDescriptions[at]
	var ip netip.Addr
	if c := cmp.Or(d.stream.ConnectionInformation, d.session.ConnectionInformation); c != nil && c.Address != nil {
		ip, _ = netip.ParseAddr(c.Address.Address)
	}
	if !ip.IsValid() || ip.IsMulticast() {
		return nil, errors.New("the audio stream has no unicast IP address")
	}
	d.rtp = netip.AddrPortFrom(ip.Unmap(), uint16(d.stream.MediaName.Port.Value))
	control := d.rtp.Port() + 1
	if value, found := d.stream.Attribute("rtcp"); found { // RFC 3605
		_, _ = fmt.Sscan(value, &control) // An unreadable port leaves the default.
	}
	d.rtcp = netip.AddrPortFrom(d.rtp.Addr(), control)
	return d, nil
}

func (d *description) offersG711() bool {
	return slices.ContainsFunc(d.stream.MediaName.Formats, func(format string) bool {
		_, isG711 := media.G711(format)
		return isG711
	})
}

// movedTo gives the description with its audio stream at another address.
func (d *description) movedTo(addr netip.AddrPort) ([]byte, error) {
	d.stream.MediaName.Port = sdp.RangedPort{Value: int(addr.Port())}
	// These would lead the far end past the relay.
	d.stream.Attributes = slices.DeleteFunc(d.stream.Attributes, func(a sdp.Attribute) bool {
		return a.Key == "rtcp" || a.Key == "candidate" || strings.HasPrefix(a.Key, "ice-")
	})
	if d.rtp.Addr().IsUnspecified() { // On hold (RFC 3264 section 8.4), which must show.
		return d.session.Marshal()
	}
	connection := &sdp.ConnectionInformation{NetworkType: "IN", AddressType: "IP4", Address: &sdp.Address{Address: addr.Addr().WithZone("").String()}}
	if addr.Addr().Is6() {
		connection.AddressType = "IP6"
	}
	if len(d.session.MediaDescriptions) == 1 {
		d.session.ConnectionInformation, d.stream.ConnectionInformation = connection, nil
	} else {
		d.stream.ConnectionInformation = connection
	}
	return d.session.Marshal()
}
