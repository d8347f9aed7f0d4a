package bsc

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
)

// errNotConfirmed is an MSC that did not take up a connection.
var errNotConfirmed = fmt.Errorf("%w the connection; check both point codes and the cell, and whether it needs send_reset", ErrRefused)

// connection is the SCCP connection of one procedure of the mobile.
type connection struct {
	*BSC
	ours, theirs reference
	// heard tells that the MSC has done more with the connection than clear it.
	confirmed, heard, released bool
	// sequence is N(SD), which numbers the mobile's messages (TS 24.007 11.2.3.2.3).
	sequence byte
	// accepted tells that the MSC has granted what the first message asked for.
	accepted bool
	// cipher is the chosen algorithm as BSSMAP numbers it, or 0.
	cipher byte
	// call is nil for a location update.
	call *Call
	// failure is the first thing that went wrong.
	failure error
}

// open starts a connection with the mobile's first message.
func (b *BSC) open(k kind, body []byte) *connection {
	const wholeIdentity = 0
	b.references++
	c := &connection{BSC: b, ours: reference{byte(b.references), byte(b.references >> 8), byte(b.references>>16) & 0x7f}}
	cell := layer3.AppendCell([]byte{wholeIdentity}, b.config.Cell)
	data := bssmap(completeLayer3, tlv(ieCell, cell...), tlv(ieLayer3, c.numbered(k, body)...), tlv(ieCodecList, b.speech().codec...))
	b.trace(true, k, data)
	b.link.write(streamSCCP, b.config.connectionRequest(c.ours, data))
	return c
}

func (b *BSC) trace(sent bool, k kind, data []byte) {
	if b.config.Trace != nil {
		b.config.Trace(sent, "tcp:"+b.link.conn.RemoteAddr().String(), nameOf(k), data)
	}
}

func (b *BSC) sendUnitData(k kind, elements ...[]byte) {
	data := bssmap(k, elements...)
	b.trace(true, k, data)
	b.link.write(streamSCCP, b.config.unitData(data))
}

// numbered completes a message of the mobile. Its only call has the transaction 0.
func (c *connection) numbered(k kind, body []byte) []byte {
	const sequenceShift = 6
	header := []byte{byte(k >> 8), byte(k) | c.sequence<<sequenceShift}
	c.sequence++
	return append(header, body...)
}

// sendDTAP sends a message of the mobile.
func (c *connection) sendDTAP(k kind, body ...byte) {
	c.send(k, append([]byte{discriminatorDTAP, 0}, withLength(c.numbered(k, body))...))
}

// sendBSSMAP sends a message of the BSC.
func (c *connection) sendBSSMAP(k kind, elements ...[]byte) { c.send(k, bssmap(k, elements...)) }

func (c *connection) send(k kind, data []byte) {
	const lastSegment, pointer = 0, 1
	c.trace(true, k, data)
	c.link.write(streamSCCP, slices.Concat([]byte{sccpData}, c.theirs[:], []byte{lastSegment, pointer}, withLength(data)))
}

func (c *connection) fail(err error) {
	if c.failure == nil {
		c.failure = err
	}
}

// await serves the MSC until a condition holds, or gives the reason why it never will.
func (c *connection) await(ctx context.Context, what string, done func() bool) error {
	err := c.serve(ctx, func() bool { return done() || c.failure != nil })
	switch {
	case c.failure != nil:
		return c.failure
	case done():
		return nil
	case err != nil:
		return fmt.Errorf("%w: waiting for %s: %w", ErrNoMSC, what, err)
	case !c.heard:
		return errNotConfirmed
	}
	return fmt.Errorf("%w: it released the connection before %s", ErrRefused, what)
}

// serve answers the MSC until a condition holds or the connection is released.
func (c *connection) serve(ctx context.Context, done func() bool) error {
	for !c.released && !done() {
		frame, err := c.link.next(ctx)
		if err != nil {
			return err
		}
		if m, ok := parseSCCP(frame[1:]); ok && frame[0] == streamSCCP {
			c.takeSCCP(m)
		}
	}
	return nil
}

func (c *connection) takeSCCP(m sccpMessage) {
	if m.kind == sccpReleased {
		c.link.write(streamSCCP, slices.Concat([]byte{sccpComplete}, m.source[:], m.destination[:]))
	}
	if m.kind != sccpUnitData && m.destination != c.ours {
		return
	}
	switch m.kind {
	case sccpConfirm:
		c.theirs, c.confirmed = m.source, true
	case sccpRefused, sccpReleased:
		c.released = true
	}
	inner, ok := parseBSSAP(m.data)
	switch {
	case !ok:
	case m.kind != sccpUnitData:
		c.trace(false, inner.kind, m.data)
		c.heard = c.heard || inner.kind != clearCommand
		c.take(inner)
	case inner.kind == reset:
		c.trace(false, inner.kind, m.data)
		c.sendUnitData(resetAcknowledge)
		c.wasReset, c.released = true, true
	case inner.kind == resetAcknowledge:
		c.trace(false, inner.kind, m.data)
		c.wasReset = true
	}
}

// close waits for the MSC to release the connection, as it does once the mobile has
// no more business, and else releases it itself.
func (c *connection) close() error {
	const endUserOriginated, noOptions = 0, 0
	ctx, cancel := context.WithTimeout(context.Background(), clearTimeout)
	defer cancel()
	err := c.serve(ctx, func() bool { return false })
	if err != nil && c.confirmed {
		c.link.write(streamSCCP, slices.Concat([]byte{sccpReleased}, c.theirs[:], c.ours[:], []byte{endUserOriginated, noOptions}))
	}
	c.released = true
	return err
}

// Register does a location update.
//
// An MSC serves a BSC only after a Reset, which ends all calls at that point code. So
// that a mistyped one cannot cost a real BSC its calls, we wait for the MSC's own Reset
// unless we are told to send one.
func (b *BSC) Register(ctx context.Context) error {
	const equipmentFailure = 0x20
	ctx, cancel := context.WithTimeout(ctx, procedureTimeout)
	defer cancel()
	if b.config.SendReset {
		b.sendUnitData(reset, tlv(ieCause, equipmentFailure))
		if !b.awaitReset(ctx) {
			return fmt.Errorf("%w: it did not acknowledge the Reset; check both point codes", ErrNoMSC)
		}
	}
	err := b.updateLocation(ctx)
	if errors.Is(err, errNotConfirmed) && b.awaitReset(ctx) {
		return b.updateLocation(ctx)
	}
	return err
}

func (b *BSC) awaitReset(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, confirmTimeout)
	defer cancel()
	idle := &connection{BSC: b}
	return idle.serve(ctx, func() bool { return b.wasReset }) == nil && b.wasReset
}
