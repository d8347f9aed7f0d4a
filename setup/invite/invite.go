// Package invite reads a SIP or SIP-I INVITE into a [setup.Call].
//
// It is lenient on purpose. Whatever has an INVITE's request line gives a call,
// and the Request-URI alone decides its class. A header or body part that cannot
// be read is left out and noted among the call's anomalies.
package invite

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/panics"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/setup"
)

// ErrNotInvite is wrapped by every error of [Parse].
var ErrNotInvite = errors.New("not a SIP INVITE")

// The anomalies of an INVITE.
const (
	// bareLF tells that header lines end in LF alone.
	bareLF setup.Anomaly = "sip-bare-lf"
	// badHeader tells that a line that is no header was skipped.
	badHeader setup.Anomaly = "sip-bad-header"
	// badLength tells that Content-Length is no number.
	badLength setup.Anomaly = "sip-bad-content-length"
	// cutBody tells that the body is shorter than Content-Length.
	cutBody setup.Anomaly = "sip-body-cut"
	// badMultipart tells that a multipart boundary is wrong or not closed, or a limit was
	// passed. The parts that could be found are used.
	badMultipart setup.Anomaly = "sip-bad-multipart"
	// psapCallback tells that a call that is no emergency has "Priority: psap-callback".
	// The core should not have sent it here.
	psapCallback setup.Anomaly = "psap-callback"
	// badProbeHeader tells that the Ecall-Probe header names an unknown class.
	badProbeHeader setup.Anomaly = "probe-header-unreadable"
	// badCell tells that the cell fits no known layout. Its text is in call.unread_cell.
	badCell setup.Anomaly = "cell-unreadable"
	// badLocation tells that the PIDF-LO is missing or broken, has no known shape, or its
	// position is not in WGS 84.
	badLocation setup.Anomaly = "location-unreadable"
	// locationByReference tells that the only location is on another host. It is passed on
	// to the PSAP, but not fetched for routing.
	locationByReference setup.Anomaly = "location-by-reference"
	// civicLocation tells that the only location is a street address. It is passed on to
	// the PSAP, but cannot place the call.
	civicLocation setup.Anomaly = "location-civic-only"
	// badUserToUser tells that a User-to-User header is not in hexadecimal.
	badUserToUser setup.Anomaly = "user-to-user-unreadable"
	// missingMSD tells that Call-Info announces an MSD that is not there.
	missingMSD setup.Anomaly = "msd-missing"
	// badMSD tells that the MSD is damaged.
	badMSD setup.Anomaly = "msd-undecodable"
	// msdDisagrees tells that the MSD says automatic and the URN manual, or the reverse.
	// The URN decides.
	msdDisagrees setup.Anomaly = "msd-disagrees-with-urn"
	// msdTestFlag tells that a real emergency call has an MSD that is marked as a test.
	msdTestFlag setup.Anomaly = "msd-test-flag"
	// badISUP tells that the IAM in a SIP-I body is broken.
	badISUP setup.Anomaly = "isup-unreadable"
	// readerFailed tells that the INVITE met a bug in ecallctl. What had been read until
	// then is used.
	readerFailed setup.Anomaly = "sip-reader-failed"
	// isupDisagrees tells that the IAM calls another number than the Request-URI, which
	// decides.
	isupDisagrees setup.Anomaly = "isup-disagrees-with-uri"
)

// maxText bounds each text that a call takes from the wire, since calls are
// queued, logged and stored.
const maxText = 256

// headerArray has room for the headers of a usual INVITE. It would be half of
// all that reading one allocates.
type headerArray [48]sip.Header

var headerStorage = sync.Pool{New: func() any { return new(headerArray) }}

// Parse gives the call that one INVITE sets up. It fails only if data is
// something else. The call shares no memory with data.
func Parse(data []byte) (setup.Call, error) {
	storage := headerStorage.Get().(*headerArray)
	defer headerStorage.Put(storage)
	m, err := sip.View(storage[:], data)
	switch {
	case err != nil:
		return setup.Call{}, fmt.Errorf("%w: the first line should be like %q", ErrNotInvite, "INVITE urn:service:sos SIP/2.0")
	case m.Status != 0:
		return setup.Call{}, fmt.Errorf("%w but a %d response", ErrNotInvite, m.Status)
	case m.Method != "INVITE":
		return setup.Call{}, fmt.Errorf("%w: the method is %s", ErrNotInvite, keep(m.Method))
	}

	call := setup.Call{
		Source:    setup.SourceSIP,
		CallID:    keep(m.Headers.Get("Call-ID")),
		Anomalies: []setup.Anomaly{},
	}
	noteFlaws(&call, m.Flaws)
	readTarget(&call, m.URI)
	// The Request-URI is enough to route by.
	if panics.Catch(func() {
		readCell(&call, m.Headers)
		call.Caller = readCaller(m.Headers)
		readTrunkFields(&call, m.URI, m.Headers)
		readBody(&call, m)
	}) != nil {
		call.Note(readerFailed)
	}
	if call.Class == ecflags.NonEmergency && strings.EqualFold(m.Headers.Get("Priority"), "psap-callback") {
		call.Note(psapCallback) // RFC 7090
	}
	if value, marked := m.Headers.Lookup(setup.ProbeHeader); marked {
		readProbe(&call, value)
	}
	compareMSD(&call)
	return call, nil
}

func noteFlaws(call *setup.Call, flaws sip.Flaws) {
	for _, known := range [...]struct {
		flaw    sip.Flaws
		anomaly setup.Anomaly
	}{
		{sip.BareLF, bareLF},
		{sip.BadHeader, badHeader},
		{sip.BadLength, badLength},
		{sip.CutBody, cutBody},
	} {
		if flaws&known.flaw != 0 {
			call.Note(known.anomaly)
		}
	}
}

// readTarget classifies by the Request-URI. To is no use, since it may hold
// what was dialled before the network translated it.
func readTarget(call *setup.Call, uri string) {
	uri = strings.Trim(uri, "<>")
	if _, isURN := sip.CutPrefixFold(uri, "urn:"); !isURN {
		call.Class, call.Called = ecflags.NonEmergency, number(uri)
		return
	}
	call.ServiceURN = keep(strings.ToLower(uri))
	var service ecflags.Service
	if call.Class, service = ecflags.FromURN(call.ServiceURN); service != "" {
		call.Services = []ecflags.Service{service}
	}
}

// readProbe makes the call a test call. Unless the header names a class, it
// stands in for the one that it dialled.
func readProbe(call *setup.Call, value string) {
	psap, _ := sip.Param(value, "psap")
	echo, _ := sip.Param(value, "echo")
	call.Probe = &setup.Probe{PSAP: keep(sip.Unescape(psap)), Echo: keep(echo)}
	if call.Class.IsEmergency() {
		call.Probe.Class = call.Class
	}
	call.Class = ecflags.Test

	if name, named := sip.Param(value, "class"); named {
		if class, err := ecflags.ParseClass(keep(name)); err == nil {
			call.Probe.Class = class
		} else {
			call.Note(badProbeHeader)
		}
	}
}

// keep copies text out of a message, which is only a view of the caller's bytes.
func keep(text string) string {
	return strings.Clone(text[:min(len(text), maxText)])
}
