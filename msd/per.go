package msd

import "fmt"

// reader reads unaligned PER, most significant bit first. After its first
// error it gives zeros, so that a caller can check once for many fields.
type reader struct {
	data []byte
	bit  int
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

// has reports whether the next bits of a field can be read.
func (r *reader) has(bits int, field string) bool {
	if left := 8*len(r.data) - r.bit; left < bits {
		r.fail(fmt.Errorf("%w: it ends after %s, in the %s", ErrTruncated, byteCount(len(r.data)), field))
	}
	return r.err == nil
}

func byteCount(n int) string {
	if n == 1 {
		return "1 byte"
	}
	return fmt.Sprintf("%d bytes", n)
}

func (r *reader) uint(bits int, field string) uint32 {
	if !r.has(bits, field) {
		return 0
	}
	var value uint32
	for range bits {
		value = value<<1 | uint32(r.data[r.bit/8]>>(7-r.bit%8)&1)
		r.bit++
	}
	return value
}

func (r *reader) flag(field string) bool { return r.uint(1, field) == 1 }

// length reads a length determinant (X.691 clause 11.9).
func (r *reader) length(field string) int {
	if !r.flag(field) {
		return int(r.uint(7, field))
	}
	if r.flag(field) {
		r.fail(invalidf("the %s is fragmented, which takes 16 KiB or more", field))
	}
	return int(r.uint(14, field))
}

// octets reads a length and a copy of that many bytes.
func (r *reader) octets(field string) []byte {
	size := r.length(field)
	if !r.has(8*size, field) {
		return nil
	}
	octets := make([]byte, size)
	for i := range octets {
		octets[i] = byte(r.uint(8, field))
	}
	return octets
}

// skipSmallNumber skips a normally small whole number (X.691 clause 11.6).
func (r *reader) skipSmallNumber(field string) {
	if r.flag(field) {
		r.octets(field)
	} else {
		r.uint(6, field)
	}
}

// skipAdditions skips the extension additions of a sequence: a count, that many
// presence bits, and an open type for each bit set (X.691 clauses 19.7 to 19.9).
func (r *reader) skipAdditions(field string) {
	var count, present int
	if r.flag(field) {
		count = r.length(field)
	} else {
		count = int(r.uint(6, field)) + 1
	}
	if !r.has(count, field) {
		return
	}
	for range count {
		present += int(r.uint(1, field))
	}
	for range present {
		r.octets(field)
	}
}

// writer writes unaligned PER. The last byte is filled with zero bits.
type writer struct {
	data []byte
	bit  int
}

func (w *writer) uint(bits int, value uint32) {
	for shift := bits - 1; shift >= 0; shift-- {
		if w.bit%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.bit/8] |= byte(value>>shift&1) << (7 - w.bit%8)
		w.bit++
	}
}

func (w *writer) flags(flags ...bool) {
	for _, flag := range flags {
		if flag {
			w.uint(1, 1)
		} else {
			w.uint(1, 0)
		}
	}
}

// octets writes a length and the bytes. The length is right below 16 KiB, far
// beyond what fits in a message.
func (w *writer) octets(octets []byte) {
	if size := uint32(len(octets)); size < 128 {
		w.uint(8, size)
	} else {
		w.uint(16, 0x8000|size)
	}
	for _, octet := range octets {
		w.uint(8, uint32(octet))
	}
}
