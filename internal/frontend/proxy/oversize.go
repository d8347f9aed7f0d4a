package proxy

import (
	"bytes"
	"mime/multipart"
	"net/textproto"

	sipgo "github.com/emiago/sipgo/sip"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/sipstack"
)

const (
	// maxDatagramBody leaves 8 kB of a datagram for the headers.
	maxDatagramBody  = 56 << 10
	maxEssentialPart = 8 << 10
)

// keepEssentials cuts the body of an INVITE that came over TCP down to what a
// call needs, since it could otherwise not be sent over UDP at all.
func keepEssentials(invite *sipgo.Request) {
	var body bytes.Buffer
	writer, parts := multipart.NewWriter(&body), partsOf(invite)
	for _, mediaType := range []string{sip.TypeSDP, sip.TypeISUP, sip.TypeMSD} {
		part, found := parts.Find(mediaType)
		content, err := part.Content()
		if !found || err != nil || len(content)+len(part.ID) > maxEssentialPart {
			continue
		}
		header := textproto.MIMEHeader{"Content-Type": {mediaType}}
		if part.ID != "" {
			header["Content-ID"] = []string{"<" + part.ID + ">"}
		}
		switch mediaType {
		case sip.TypeISUP:
			header.Set("Content-Type", mediaType+";version=itu-t92+")
			header.Set("Content-Disposition", "signal;handling=optional")
		case sip.TypeMSD:
			header.Set("Content-Disposition", "by-reference;handling=optional")
		}
		to, _ := writer.CreatePart(header) // A buffer takes all.
		_, _ = to.Write(content)
	}
	sipstack.RemoveAll(invite, "Content-Type")
	if body.Len() > 0 {
		writer.Close()
		invite.AppendHeader(sipgo.NewHeader("Content-Type", "multipart/mixed;boundary="+writer.Boundary()))
	}
	invite.SetBody(body.Bytes())
}
