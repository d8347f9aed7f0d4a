package isup

const (
	bitE = 0x10 // nature of connection: outgoing echo control device included (Q.763 3.35)
	bitN = 0x20 // backward call indicators, octet 2: incoming device included (Q.763 3.5)
)

// backward gives the backward call indicators, or nil.
func (m Message) backward() []byte {
	switch m.Type {
	case ACM, CON:
		return m.Fixed
	case CPG, ANM:
		if indicators := m.Parameter(BackwardCallIndicators); len(indicators) >= 2 {
			return indicators
		}
	}
	return nil
}

// BackwardIndicators gives the backward call indicators of an ACM, CON, CPG or ANM.
func (m Message) BackwardIndicators() (indicators [2]byte, present bool) {
	present = copy(indicators[:], m.backward()) > 0
	return indicators, present
}

// echoBit finds the octet that holds the message's echo control device
// indicator, if it has one.
func (m Message) echoBit() (octet *byte, mask byte) {
	if m.Type == IAM {
		return &m.Fixed[0], bitE
	}
	if backward := m.backward(); backward != nil {
		return &backward[1], bitN
	}
	return nil, 0
}

// EchoDevice reads bit E of an IAM, or bit N of an ACM, CON, CPG or ANM. The
// last two carry it only in their optional [BackwardCallIndicators].
func (m Message) EchoDevice() (included, present bool) {
	octet, mask := m.echoBit()
	return octet != nil && *octet&mask != 0, octet != nil
}

// IncludeEchoDevice sets the bit that [Message.EchoDevice] reads, and reports
// whether the message has it.
func (m *Message) IncludeEchoDevice() bool {
	octet, mask := m.echoBit()
	if octet != nil {
		*octet |= mask
	}
	return octet != nil
}

// NewAnswer builds the message that answers a call, with backward call indicators:
// an ANM if the caller has been told of progress, and else a CON.
func NewAnswer(indicators [2]byte, afterProgress bool) Message {
	if afterProgress {
		return Message{Type: ANM, Optional: []Parameter{{BackwardCallIndicators, indicators[:]}}}
	}
	return Message{Type: CON, Fixed: indicators[:]}
}
