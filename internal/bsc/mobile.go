package bsc

import (
	"context"
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
	"github.com/ecallctl/ecallctl/internal/format/milenage"
)

// The types of identity (TS 24.008 10.5.1.4).
const (
	identityMask   = 7
	identityIMSI   = 1
	identityIMEI   = 2
	identityIMEISV = 3
	identityTMSI   = 4
)

// noKey is the key sequence number of a mobile that has none, in the high half of an octet.
const noKey = 7 << 4

// classmark2 is of a mobile of Release 99, which can authenticate the network, with
// A5/1 and A5/3. Its first octet is classmark 1 (TS 24.008 10.5.1.5 and 10.5.1.6).
var classmark2 = []byte{0x53, 0x10, 0x02}

// identity gives a mobile identity with its length.
func (c Config) identity(kind byte) []byte {
	const spareDigit, softwareVersion = "0", "01"
	switch kind {
	case identityIMSI:
		return withLength(layer3.AppendIdentity(nil, kind, c.IMSI))
	case identityIMEI:
		return withLength(layer3.AppendIdentity(nil, kind, c.IMEI+spareDigit))
	case identityIMEISV:
		return withLength(layer3.AppendIdentity(nil, kind, c.IMEI+softwareVersion))
	}
	return withLength([]byte{0}) // "No identity": the mobile keeps no TMSI.
}

func (b *BSC) updateLocation(ctx context.Context) error {
	const normalUpdate, deletedArea = 0, 0xfffe
	former := b.config.Cell
	former.Area = deletedArea
	c := b.open(layer3.LocationUpdatingRequest, slices.Concat(
		[]byte{noKey | normalUpdate}, layer3.AppendArea(nil, former), classmark2[:1], b.config.identity(identityIMSI)))

	confirming, cancel := context.WithTimeout(ctx, confirmTimeout)
	defer cancel()
	if c.serve(confirming, func() bool { return c.confirmed }) != nil && confirming.Err() != nil && ctx.Err() == nil {
		return errNotConfirmed
	}
	err := c.await(ctx, nameOf(locationUpdatingAccept), func() bool { return c.accepted })
	_ = c.close() // If the MSC is gone, the next procedure says so.
	return err
}

// take acts on a message, as the BSC or as the mobile.
func (c *connection) take(m message) {
	switch m.kind {
	case clearCommand:
		c.sendBSSMAP(clearComplete)
	case classmarkRequest:
		c.sendBSSMAP(classmarkUpdate, tlv(ieClassmark2, classmark2...))
	case cipherModeCommand:
		c.startCiphering(m.body)
	case identityRequest:
		c.sendDTAP(layer3.IdentityResponse, c.config.identity(octet(m.body, 0)&identityMask)...)
	case authenticationRequest:
		c.authenticate(m.body)
	case tmsiReallocationCommand:
		c.sendDTAP(tmsiReallocationComplete)
	case locationUpdatingAccept:
		c.takeUpdate(m.body)
	case cmServiceAccept:
		c.accepted = true
	case authenticationReject:
		c.fail(fmt.Errorf("%w: the network rejected its response; check k and opc", ErrCredentials))
	case locationUpdatingReject, cmServiceReject, abort:
		c.fail(rejection(m))
	default:
		if c.call != nil {
			c.call.take(m)
		}
	}
}

// subscriptionCauses are the causes that are about the mobile (TS 24.008 10.5.3.6).
var subscriptionCauses = map[byte]string{
	2: "IMSI unknown in HLR", 3: "illegal MS", 5: "IMEI not accepted", 6: "illegal ME",
	11: "PLMN not allowed", 33: "service option not subscribed",
}

func rejection(m message) error {
	cause := octet(m.body, 0)
	if meaning, found := subscriptionCauses[cause]; found {
		return fmt.Errorf("%w: %s with cause %d, %s", ErrCredentials, nameOf(m.kind), cause, meaning)
	}
	return fmt.Errorf("%w: %s with cause %d", ErrRefused, nameOf(m.kind), cause)
}

// takeUpdate confirms a TMSI, if the MSC gave one (TS 24.008 4.4.4.6).
func (c *connection) takeUpdate(body []byte) {
	const ieIdentity = 0x17
	c.accepted = true
	if octet(body, layer3.AreaLen) == ieIdentity && octet(body, layer3.AreaLen+2)&identityMask == identityTMSI {
		c.sendDTAP(tmsiReallocationComplete)
	}
}

// authenticate answers a challenge of UMTS, or one of GSM (TS 24.008 4.3.2).
//
//	| key sequence | RAND: 16 | 20, length, AUTN: 16, for UMTS only |
func (c *connection) authenticate(body []byte) {
	const ieToken, ieResponseExtension, macFailure, firstPart, size = 0x20, 0x21, 20, 4, len(milenage.Block{})
	if len(body) < 1+size {
		return
	}
	sim, rand, token := c.config.SIM, milenage.Block(body[1:]), element(body[1+size:], ieToken, nil)
	switch {
	case sim == nil:
		c.fail(fmt.Errorf("%w: the network challenges it, so give k and opc", ErrCredentials))
	case token == nil:
		c.sendDTAP(authenticationResponse, sim.RespondGSM(rand)...)
	case len(token) == size && sim.Verify(rand, milenage.Block(token)):
		res := sim.Respond(rand)
		c.sendDTAP(authenticationResponse, slices.Concat(res[:firstPart], tlv(ieResponseExtension, res[firstPart:]...))...)
	default:
		c.sendDTAP(authenticationFailure, macFailure)
		c.fail(fmt.Errorf("%w: the network's challenge was made with other keys; check k and opc", ErrCredentials))
	}
}

// startCiphering only names an algorithm, since there is no radio path to encrypt. It
// also grants a request for service (TS 24.008 4.5.1.1).
func (c *connection) startCiphering(elements []byte) {
	const none, a51, a53, ieIdentity = 1, 2, 4, 0x17
	permitted := octet(element(elements, ieEncryption, fixedSizes), 0)
	c.cipher = none
	for _, algorithm := range []byte{a51, a53} {
		if permitted>>(algorithm-1)&1 != 0 {
			c.cipher = algorithm
		}
	}
	var contents []byte
	if wantsIMEISV := octet(element(elements, ieCipherResponseMode, fixedSizes), 0)&1 != 0; wantsIMEISV {
		header := []byte{byte(layer3.CipheringModeComplete >> 8), byte(layer3.CipheringModeComplete & 0xff), ieIdentity}
		contents = tlv(ieLayer3Contents, append(header, c.config.identity(identityIMEISV)...)...)
	}
	c.sendBSSMAP(cipherModeComplete, contents, []byte{ieChosenEncryption, c.cipher})
	c.accepted = c.accepted || c.call != nil
}
