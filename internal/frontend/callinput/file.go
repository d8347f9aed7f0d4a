package callinput

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/frontend/capture"
	"github.com/ecallctl/ecallctl/setup"
)

// IsCapture tells a capture from a SIP message by its first bytes, which it
// leaves unread.
func IsCapture(file *bufio.Reader) bool {
	head, _ := file.Peek(capture.MagicLen) // A shorter file is no capture.
	return capture.IsCapture(head)
}

// CallInFile reads the call of a file that is no capture, and so must hold a SIP
// INVITE. The request gives only the cell and the IMSI.
func (r Request) CallInFile(file io.Reader) (setup.Call, error) {
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(file), MaxSize+1))
	if err != nil {
		return setup.Call{}, err
	}
	if len(text) == 0 {
		return setup.Call{}, errors.New("it is empty, where a SIP INVITE or a capture is needed")
	}
	r.SIP = string(text)
	call, err := r.Call()
	if err != nil && startsBinary(r.SIP) {
		err = errors.New("it is neither a SIP message nor a pcap or pcapng capture; unpack it unless it is gzip, or convert it with: editcap -F pcapng IN OUT")
	}
	return call, err
}

func startsBinary(text string) bool {
	firstLine, _, _ := strings.Cut(strings.TrimSpace(text), "\n")
	return !utf8.ValidString(firstLine) || strings.Contains(firstLine, "\x00")
}
