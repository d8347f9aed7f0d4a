package media

import (
	"fmt"
	"strconv"
	"strings"
)

// AMR's frame types beyond the speech modes 0 to 7 (TS 26.101 table 1a).
const (
	amrTopMode = 7
	amrSID     = 8
	// amrNoData is also the mode request that asks for nothing.
	amrNoData = 15
)

// amrBits is the size of a frame by its type (RFC 4867 table 1).
var amrBits = [...]int{95, 103, 118, 134, 148, 159, 204, 244, amrSID: 39, amrNoData: 0}

// The fields of a payload (RFC 4867 sections 4.3 and 4.4). The octet-aligned form
// pads the request, each entry and each frame to whole octets.
//
//	| mode request: 4 | entries: more 1, type 4, good 1 | ... | frames ... |
//
// A codec takes a frame behind an octet that holds its entry (section 5.3).
const (
	requestBits = 4
	entryBits   = 6
	entryMore   = 1 << 5
	entryGood   = 1
	entryShift  = 8 - entryBits
)

func amrType(entry byte) int { return int(entry >> 1 & 0x0f) }

// amrSilence is a SID_UPDATE whose comfort noise has no energy (TS 26.101 4.2.3).
var amrSilence = []byte{(amrSID<<1 | entryGood) << entryShift, 0, 0, 0, 0, 0x10}

// sidInterval is the distance between comfort noise frames (TS 26.093).
const sidInterval = 8

// packAMR appends the payload for one frame.
func packAMR(payload, frame []byte, octetAligned bool) []byte {
	w := bitWriter{octets: payload, padded: octetAligned}
	w.write([]byte{amrNoData << (8 - requestBits)}, requestBits)
	w.write(frame, entryBits)
	w.write(frame[1:], amrBits[amrType(frame[0]>>entryShift)])
	return w.octets
}

// unpackAMR gives a payload's mode request and its frames, with nil for each that is
// absent or damaged. A payload whose length does not fit its entries is not ok
// (RFC 4867 section 4.5.1).
func unpackAMR(payload []byte, octetAligned bool) (request int, frames [][]byte, ok bool) {
	r := bitReader{octets: payload, padded: octetAligned}
	request = int(r.read(nil, requestBits)[0] >> (8 - requestBits))
	var entries []byte
	for more := true; more && !r.overran(); {
		entry := r.read(nil, entryBits)[0] >> entryShift
		if kind := amrType(entry); kind > amrSID && kind != amrNoData {
			return 0, nil, false
		}
		entries, more = append(entries, entry&^entryMore), entry&entryMore != 0
	}
	for _, entry := range entries {
		frame := r.read([]byte{entry << entryShift}, amrBits[amrType(entry)])
		if amrType(entry) == amrNoData || entry&entryGood == 0 {
			frame = nil
		}
		frames = append(frames, frame)
	}
	return request, frames, (r.at+7)/8 == len(payload)
}

// bitWriter joins fields, high bit first. If padded, each starts an octet.
type bitWriter struct {
	octets []byte
	padded bool
	free   int // bits of the last octet
}

func (w *bitWriter) write(field []byte, bits int) {
	for i := range bits {
		if w.free == 0 {
			w.octets, w.free = append(w.octets, 0), 8
		}
		w.free--
		w.octets[len(w.octets)-1] |= field[i/8] >> (7 - i%8) & 1 << w.free
	}
	if w.padded {
		w.free = 0
	}
}

// bitReader is the reverse of a bitWriter. Beyond the end it reads zeros.
type bitReader struct {
	octets []byte
	padded bool
	at     int
}

// read appends a field, filled up to whole octets with zeros.
func (r *bitReader) read(dst []byte, bits int) []byte {
	for i := range bits {
		if i%8 == 0 {
			dst = append(dst, 0)
		}
		if r.at/8 < len(r.octets) {
			dst[len(dst)-1] |= r.octets[r.at/8] >> (7 - r.at%8) & 1 << (7 - i%8)
		}
		r.at++
	}
	if r.padded {
		r.at = (r.at + 7) &^ 7
	}
	return dst
}

func (r *bitReader) overran() bool { return r.at > 8*len(r.octets) }

// ModeSet has a bit for each mode of AMR that may be used, the lowest for
// 4.75 kbit/s. Zero allows them all.
type ModeSet uint8

func (s ModeSet) has(mode int) bool { return mode <= amrTopMode && (s == 0 || s>>mode&1 != 0) }

// atMost gives the highest mode up to a limit, or else the lowest.
func (s ModeSet) atMost(limit int) int {
	for mode := limit; mode >= 0; mode-- {
		if s.has(mode) {
			return mode
		}
	}
	return s.above(limit)
}

// above gives the next higher mode. There must be one.
func (s ModeSet) above(mode int) int {
	mode++
	for mode < amrTopMode && !s.has(mode) {
		mode++
	}
	return mode
}

// step gives the neighbour of a mode that is nearer to the wanted one.
func (s ModeSet) step(mode, wanted int) int {
	switch {
	case wanted > mode:
		return s.above(mode)
	case wanted < mode:
		return s.atMost(mode - 1)
	}
	return mode
}

// readAMRParameters takes the parameters of "a=fmtp" (RFC 4867 section 8.1), and
// reports whether we can keep to them.
func (f *Format) readAMRParameters(parameters string) bool {
	for parameter := range strings.SplitSeq(strings.ToLower(parameters), ";") {
		name, value, _ := strings.Cut(parameter, "=")
		switch name, value = strings.TrimSpace(name), strings.TrimSpace(value); {
		case name == "interleaving", (name == "crc" || name == "robust-sorting") && value != "0":
			return false
		case name == "octet-align" && value != "0":
			f.Codec = AMROctetAligned
			f.repeated += "octet-align=1;"
		case name == "octet-align", name == "crc", name == "robust-sorting":
			f.repeated += name + "=0;"
		case name == "mode-set":
			if !f.readModeSet(value) {
				return false
			}
		}
	}
	return true
}

func (f *Format) readModeSet(list string) bool {
	var modes []string
	for text := range strings.SplitSeq(list, ",") {
		mode, err := strconv.ParseUint(strings.TrimSpace(text), 10, 3)
		if err != nil {
			return false
		}
		f.Modes |= 1 << mode
		modes = append(modes, fmt.Sprint(mode))
	}
	f.repeated += "mode-set=" + strings.Join(modes, ",") + ";"
	return true
}
