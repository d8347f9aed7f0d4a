package tap

import (
	"context"
	"fmt"
	"net"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/ecallctl/ecallctl/internal/frontend/capture"
)

// device reads an interface through a packet socket. It never sends.
type device struct {
	*pcapgo.EthernetHandle
	linkType layers.LinkType
	metrics  *metrics
	counted  time.Time // when the kernel was last asked for its drops
}

func openInterface(name string) (input, error) {
	found, err := net.InterfaceByName(name)
	if err != nil {
		return nil, fmt.Errorf("tap: interface %q: %w; `ip link` lists the interfaces", name, err)
	}
	handle, err := pcapgo.NewEthernetHandle(name)
	if err != nil {
		return nil, fmt.Errorf("tap: interface %q: %w; the service needs CAP_NET_RAW, or let tcpdump write to a stream", name, err)
	}
	d := &device{EthernetHandle: handle, linkType: layers.LinkTypeEthernet}
	if found.Flags&net.FlagLoopback != 0 {
		return d, nil
	}
	if len(found.HardwareAddr) == 0 { // a tunnel
		d.linkType = layers.LinkTypeRaw
	}
	// Mirrored frames are addressed to others.
	if err := handle.SetPromiscuous(true); err != nil {
		_ = handle.Close()
		return nil, fmt.Errorf("tap: interface %q cannot be made promiscuous: %w", name, err)
	}
	return d, nil
}

func (d *device) endless() bool { return true }

func (d *device) packets(_ context.Context, m *metrics) (capture.Source, error) {
	d.metrics = m
	return d, nil
}

// Next implements [capture.Source].
func (d *device) Next() (capture.Packet, error) {
	data, info, err := d.ZeroCopyReadPacketData()
	if err == nil && info.Timestamp.Sub(d.counted).Abs() > time.Second {
		d.counted = info.Timestamp
		if stats, err := d.Stats(); err == nil { // Reading resets them.
			d.metrics.dropped.Add(float64(stats.Drops))
		}
	}
	return capture.Packet{Data: data, Type: d.linkType, Time: info.Timestamp}, err
}
