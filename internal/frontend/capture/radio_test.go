package capture_test

import (
	"testing"

	ct "github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

// um is an uplink LAPDm frame on an SDCCH, by GSMTAP.
func um(control byte, more int, data []byte) []byte {
	return v4.UDP(ct.Hex("020401014367c414000003e808000000 01%02x%02x%x", control, len(data)<<2|more<<1|1, data))
}

func TestLAPDm(t *testing.T) {
	const sabm, first, second, third = 0x3f, 0x00, 0x02, 0x04
	opening, head, tail := um(sabm, 0, ct.ServiceRequest(imsi)), um(first, 1, automatic[:10]), um(second, 0, automatic[10:])
	expect(t, raw(opening, head, head, tail, tail), "ecall-automatic "+imsi)
	// With the second frame lost, the call is known but its category is not.
	expect(t, raw(opening, head, um(third, 0, automatic[10:])), "emergency "+imsi)
	// The channel's next mobile does not inherit an identity.
	expect(t, raw(opening, um(sabm, 0, ct.Hex("052472035758a605f410000001")), head, tail), "ecall-automatic")
}

func TestASubscribersOwnPacketsCannotPassForSignalling(t *testing.T) {
	for _, packet := range [][]byte{
		um(0, 0, automatic),
		v4.UDP(ct.SRVCC("0010000078833301")),
		v4.SCTP(ct.Chunk(ct.Whole, 1, ct.M3UA(1, 2, ct.SCCP, flagged))),
		v4.TCP(0, 0, ct.IPA(flagged)),
	} {
		if calls, _, _ := decode(raw(packet)); len(calls) != 1 {
			t.Errorf("%x holds %d calls", packet, len(calls))
		}
		expect(t, raw(v6.UDP(ct.Hex("30ff%04x00000001%x", len(packet), packet))))
	}
}
