package probe

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/modem"
)

const (
	statusSecurityAgreementRequired = 494 // RFC 3329
	statusPreconditionFailure       = 580 // RFC 3312
)

// judgeLack tells a refusal that is about something that the probe lacks, and so says
// nothing of what a real call would meet.
func (v *vehicle) judgeLack(res *sip.Message) (end verdict, lacking bool) {
	refusal := fmt.Sprint("the final response was ", res.Status)
	switch res.Status {
	case sip.StatusUnauthorized, sip.StatusProxyAuthRequired:
		if v.options.User == "" {
			return failed(NoCredentials, "%s: give a user and a password", refusal), true
		}
		return failed(NoCredentials, "%s, although the probe has a password for %s", refusal, v.options.User), true
	case sip.StatusForbidden:
		// A request's number goes up only when a challenge has been answered.
		number, _ := res.CSeq()
		return failed(NoCredentials, "%s after the credentials of %s", refusal, v.options.User), number > v.firstCSeq && v.options.User != ""
	case sip.StatusBadExtension, sip.StatusExtensionRequired, sip.StatusSessionIntervalTooSmall, statusSecurityAgreementRequired, statusPreconditionFailure:
		if tags := slices.AppendSeq(slices.Collect(res.Headers.List("Require")), res.Headers.List("Unsupported")); len(tags) > 0 {
			refusal += ", about " + strings.Join(tags, ", ")
		}
		return verdict{NoExtension, refusal}, true
	case sip.StatusUnsupportedMediaType, sip.StatusNotAcceptableHere, sip.StatusNotAcceptableAnywhere:
		return v.noCommonCodec(refusal), true
	}
	return verdict{}, false
}

// codecs gives those to offer. An NG-eCall needs no audio, and so no codec's library.
func (o Options) codecs() []media.Codec {
	if only, err := media.ParseCodec(o.Codec); err == nil {
		return []media.Codec{only}
	}
	if o.Kind == NG {
		return media.Negotiable()
	}
	return media.Audible()
}

// checkCodec refuses to call with a chosen codec that the call could not use.
func (o Options) checkCodec() error {
	chosen := o.codecs()[0]
	if o.Kind == NG && slices.Contains(media.Negotiable(), chosen) {
		return nil
	}
	return chosen.Check()
}

func (v *vehicle) noCommonCodec(what string) verdict {
	var labels []string
	for _, c := range v.options.codecs() {
		labels = append(labels, c.Label())
	}
	end := failed(NoCodec, "%s; the probe offered %s", what, strings.Join(labels, ", "))
	if err := media.AMR.Check(); err != nil && v.options.Kind != NG {
		end.detail += ", and " + err.Error()
	}
	return end
}

// standInHeader is in the answer of a test PSAP whose modem has the built-in tables.
var standInHeader = sip.Header{Name: "Ecall-Tables", Value: "built-in"}

func areStandIns(tables *modem.Tables) bool { return tables == nil || tables == modem.BuiltInTables() }

// mayLackTables reports whether a failure is just what the built-in tables bring about
// at a sound modem of another maker: it finds the signal, and decodes nothing.
func (v *vehicle) mayLackTables(end verdict) bool {
	return end.reason == NoModemAck && v.result.LikelyCause == "" && !v.farEndHasStandIns && v.options.Uplink == nil && areStandIns(v.options.Tables)
}
