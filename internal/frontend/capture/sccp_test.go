package capture

import "testing"

func TestAnEndlessSCCPMessageIsNotKept(t *testing.T) {
	d, segment := newDecoder(Handlers{}), make([]byte, 255)
	for range 1000 {
		d.segment(reference{}, true, segment)
	}
	if c, _ := d.connections.get(reference{}); len(c.segments[0]) > maxSegmented+len(segment) {
		t.Errorf("%d bytes are kept", len(c.segments[0]))
	}
}
