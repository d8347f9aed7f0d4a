package dtap

import (
	"iter"

	"github.com/ecallctl/ecallctl/internal/format/layer3"
)

// element is one information element (TS 24.007 11.2.4).
type element struct {
	id    byte
	value []byte
	// foreign tells that a shift has put it in a codeset other than 0.
	foreign bool
	// truncated tells that it runs past the end, and so is the last.
	truncated bool
}

// elements walks the optional part of a call control message. Searching would
// not do, since an identifier can occur inside another element. Only a SETUP
// has a signal, the one element of two octets with no length.
func elements(body []byte, hasSignal bool) iter.Seq[element] {
	const (
		singleOctet = 0x80
		shift       = 0x90 // TS 24.008 10.5.4.2 and 10.5.4.3
		nonLocking  = 0x08
		codesetMask = 0x07
	)
	return func(yield func(element) bool) {
		var locked, next byte
		for len(body) > 0 {
			e := element{id: body[0], foreign: next != 0}
			body, next = body[1:], locked
			switch {
			case e.id&0xf0 == shift:
				next = e.id & codesetMask
				if e.id&nonLocking == 0 {
					locked = next
				}
			case e.id&singleOctet != 0:
			case hasSignal && e.id == ieSignal && !e.foreign && len(body) > 0:
				body = body[1:]
			default:
				var whole bool
				e.value, body, whole = layer3.CutLV(body)
				e.truncated = !whole
			}
			if !yield(e) {
				return
			}
		}
	}
}
