package isup

const (
	bitE = 0x10 // nature of connection: outgoing echo control device included (Q.763 3.35)
	bitN = 0x20 // backward call indicators, octet 2: incoming device included (Q.763 3.5)
)

// echoBit finds the octet that holds the message's echo control device
// indicator, if it has one.
func (m Message) echoBit() (octet *byte, mask byte) {
	var backward []byte
	switch m.Type {
	case IAM:
		return &m.Fixed[0], bitE
	case ACM, CON:
		backward = m.Fixed
	case CPG, ANM:
		backward = m.Parameter(BackwardCallIndicators)
	}
	if len(backward) < 2 {
		return nil, 0
	}
	return &backward[1], bitN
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
