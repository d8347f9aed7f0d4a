// Package bsc is a base station controller with one mobile, on the A interface over
// IP (TS 48.008), with SCCP carried in IPA frames on TCP. It registers the mobile and
// places one call, whose speech goes to a [media.Session].
package bsc

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/format/milenage"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/setup"
)

// Every error of a procedure wraps one of these, unless it is a [ClearedError] or the
// fault is our own.
var (
	// ErrNoMSC is a link that did not come up, broke, or carried no response.
	ErrNoMSC = errors.New("the MSC cannot be reached")
	// ErrCredentials is a SIM that the network does not take, or the reverse.
	ErrCredentials = errors.New("the SIM was not accepted")
	// ErrRefused is any other refusal before the setup.
	ErrRefused = errors.New("the MSC refused")
	// ErrNoChannel is an assignment that we cannot take.
	ErrNoChannel = errors.New("the MSC's channel does not suit the probe")
	// ErrNoAnswer is a call that was neither answered nor cleared in time.
	ErrNoAnswer = errors.New("the call was not answered")
)

// ClearedError is a call that the network ended, with a cause of TS 24.008 10.5.4.11.
type ClearedError struct{ Cause int }

func (c ClearedError) Error() string {
	return fmt.Sprintf("the network cleared the call with cause %d", c.Cause)
}

const (
	// linkTimeout covers an MSC that tries to connect every 5 s, as OsmoMSC does.
	linkTimeout = 15 * time.Second
	// procedureTimeout is T3210, which a mobile gives a location update.
	procedureTimeout = 20 * time.Second
	// confirmTimeout is how long an MSC may leave a connection request or a Reset unanswered.
	confirmTimeout = 5 * time.Second
	// clearTimeout limits the wait for the MSC to release a connection.
	clearTimeout = 5 * time.Second
)

// Config describes the link, the cell and the mobile.
type Config struct {
	// Connect is the host and port to connect to. Without it the link waits on
	// Listen for a connection from one of the Sources.
	Connect, Listen string
	Sources         access.Networks
	// Name is the IPA unit name, by which a signalling gateway knows its links.
	Name                    string
	PointCode, MSCPointCode PointCode
	// SendReset starts each link with a Reset.
	SendReset bool

	Cell  setup.Cell
	Codec media.Codec
	// IMEI has the 14 digits before the check digit.
	IMSI, IMEI string
	// SIM is nil if the mobile has no keys.
	SIM *milenage.SIM

	// Trace sees each BSSAP message.
	Trace func(sent bool, peer, name string, wire []byte)
}

// BSC is an open link to an MSC. It is not for concurrent use.
type BSC struct {
	config Config
	link   *link
	// references numbers the SCCP connections.
	references uint32
	// wasReset tells that either side has announced a restart on this link.
	wasReset bool
}

// Open brings the link up.
func Open(ctx context.Context, config Config) (*BSC, error) {
	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	link, err := openLink(ctx, config)
	if err != nil {
		return nil, err
	}
	// The MSC may still hold a connection of a probe that died, so numbering starts anywhere.
	return &BSC{config: config, link: link, references: rand.Uint32()}, nil
}

// LocalIP gives our address that faces the MSC.
func (b *BSC) LocalIP() netip.Addr { return ipOf(b.link.conn.LocalAddr()) }

// Close takes the link down.
func (b *BSC) Close() { b.link.close() }
