package callinput

import (
	"regexp"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
	"github.com/ecallctl/ecallctl/setup/invite"
)

var (
	// binaryByte is in every MSD and IAM, which both begin with one.
	binaryByte    = regexp.MustCompile(`[\x00-\x08]`)
	lineEnd       = regexp.MustCompile(`[ \t]*(\r*\n|\r)`)
	contentLength = regexp.MustCompile(`(?im)^(content-length|l)[ \t]*:.*\n`)
)

// fromSIP notes the flaws of the text as given, as a listener would: whether they
// are an editor's or the sender's cannot be told.
func fromSIP(text string) (setup.Call, error) {
	text = strings.TrimLeft(text, "\ufeff \t\r\n")
	call, err := invite.Parse([]byte(asSent(text)))
	given, _ := invite.Parse([]byte(text)) // What is unreadable has no anomalies.
	for _, anomaly := range given.Anomalies {
		if strings.HasPrefix(string(anomaly), "sip-") {
			call.Note(anomaly)
		}
	}
	return call, err
}

// asSent undoes what editors and pasting do to the ends of lines. If they did
// anything, Content-Length no longer holds, and the body runs to the end. A
// message with a binary part stays as it is.
func asSent(text string) string {
	if binaryByte.MatchString(text) {
		return text
	}
	const crlf = "\r\n"
	restored := lineEnd.ReplaceAllString(text, crlf)
	if restored == text && strings.HasSuffix(text, crlf) {
		return text
	}
	head, body, _ := strings.Cut(restored, crlf+crlf)
	return contentLength.ReplaceAllString(head+crlf, "") + crlf + body
}
