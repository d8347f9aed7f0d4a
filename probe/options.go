package probe

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/echometer"
	"github.com/ecallctl/ecallctl/internal/sip"
	"github.com/ecallctl/ecallctl/internal/sip/media"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/msd"
	"github.com/ecallctl/ecallctl/setup"
)

// Kind says what a probe proves.
type Kind string

// The kinds.
const (
	// InBand sends the MSD with the modem, as a vehicle on 2G or 3G does.
	InBand Kind = "inband"
	// NG sends the MSD in the INVITE, as a vehicle on IMS does (RFC 8147).
	NG Kind = "ng"
	// Voice sends no MSD. It proves that an ordinary caller is answered, gets
	// audio, and does not hear a modem.
	Voice Kind = "voice"
	// Echo sends no MSD. With the help of a test PSAP it measures whether an echo
	// canceller's NLP acts on the downlink.
	Echo Kind = "echo"
)

func (k Kind) sendsMSD() bool { return k != Voice && k != Echo }

// Downlink is a form of the modem's feedback.
type Downlink string

// The forms. The raised one is louder, so that an echo canceller takes it for double talk.
const (
	PlainDownlink  = Downlink(echometer.PlainDownlink)
	RaisedDownlink = Downlink(echometer.RaisedDownlink)
)

// DefaultAnswerTimeout leaves a proxy time to try a few PSAPs.
const DefaultAnswerTimeout = 30 * time.Second

// defaultCaller is from the British range that is kept for fiction.
const defaultCaller = "+447700900000"

var callerSyntax = regexp.MustCompile(`^\+[0-9]{1,15}$`)

// Options describes one test call. Only Via or MSC is required.
type Options struct {
	// Via is the host and port of the first hop: a proxy, a redirect server or a
	// PSAP. The port defaults to 5060, or 5061 for TLS.
	Via string
	// Transport is "udp", "tcp" or "tls". By default it is UDP, and TCP if UDP
	// gets no response.
	Transport string
	// TLS, if set, replaces the system's roots for "tls".
	TLS *tls.Config
	// MediaIP is our address for audio, by default the one that faces Via. Set it
	// if Via is on loopback and the PSAPs are not.
	MediaIP netip.Addr

	// User and Password answer digest challenges.
	User, Password string
	// Codec is the only codec to offer: "pcma", "pcmu", "amr", "amr-octet-aligned" or
	// "gsm". By default a SIP call offers all, and a mobile "gsm".
	Codec string

	// MSC, in place of Via, has the probe call as a mobile on that MSC's A interface.
	// It dials the plan's test number, or a Target such as "tel:+441632960999".
	MSC *MSC
	// EmergencySetup has the mobile send an EMERGENCY SETUP with the flag of its Class.
	// The MSC's description must allow that, and the live plan must list its IMSI.
	EmergencySetup bool
	// Node knows the live plan, and where a call through the MSC went.
	Node Node

	// Kind defaults to [InBand].
	Kind Kind
	// Class is the class that the call stands in for, by default an automatic
	// eCall, or for [Voice] an ordinary emergency call.
	Class ecflags.Class
	// Cell is where the vehicle claims to be.
	Cell setup.Cell
	// PSAP is the id of the only PSAP to try, which may be a backup.
	PSAP string
	// Treatment asks ecallctl for this treatment of the echo canceller in place of
	// the plan's, for this call only.
	Treatment ecctl.Treatment
	// Caller is the vehicle's telephone number, by default a fictional one.
	Caller string

	// Target is the Request-URI, by default "urn:service:test.sos.ecall".
	Target string
	// AllowLive lists the emergency URIs that may be called, each in full. Any
	// other, as Target or in a redirection, ends the probe with [UnsafeTarget].
	AllowLive []string
	// EmergencyNumbers adds a network's own numbers and routing prefixes to those
	// that are refused.
	EmergencyNumbers []string

	// MSD is an encoded MSD with its test flag set. By default one is made up,
	// with no position, so that only the Cell decides the route.
	MSD []byte
	// Uplink is a vehicle's recorded transmission at 8 kHz. If set, it is played
	// on START in place of the modem's own signal.
	Uplink []int16
	// Tables replaces the modem's built-in tables.
	Tables *modem.Tables
	// Downlink asks a test PSAP, by a signal before the modem's, for this form of feedback.
	Downlink Downlink

	// NoFallback fails an [NG] call whose answer has no acknowledgement, where a
	// vehicle would go on with the modem.
	NoFallback bool
	// ExpectUpdate fails the call unless the PSAP asks for a second MSD, in the way
	// in which it got the first: by INFO, or in-band with another START.
	ExpectUpdate bool
	// AnswerTimeout limits the wait for each INVITE's final response. Zero means
	// [DefaultAnswerTimeout].
	AnswerTimeout time.Duration
}

func (o Options) withDefaults() Options {
	o.Kind = cmp.Or(o.Kind, InBand)
	if o.Kind == Voice {
		// As an eCall it would be routed to a modem, and fail on a sound route.
		o.Class = cmp.Or(o.Class, ecflags.Emergency)
	}
	o.Class = cmp.Or(o.Class, ecflags.Automatic)
	o.Caller = cmp.Or(o.Caller, defaultCaller)
	o.Target = cmp.Or(o.Target, ecflags.Test.URN())
	o.AnswerTimeout = cmp.Or(o.AnswerTimeout, DefaultAnswerTimeout)
	return o
}

// Validate reports the first thing that would end a probe with [InvalidOptions].
func (o Options) Validate() error {
	o = o.withDefaults()
	if err := o.checkEntry(); err != nil {
		return err
	}
	switch {
	case !slices.Contains([]Kind{InBand, NG, Voice, Echo}, o.Kind):
		return fmt.Errorf("unknown kind %q: use inband, ng, voice or echo", o.Kind)
	case !slices.Contains([]string{"", "udp", "tcp", "tls"}, o.Transport):
		return fmt.Errorf("unknown transport %q: use udp, tcp or tls", o.Transport)
	case !o.Class.IsEmergency() && o.Class != ecflags.Test:
		return fmt.Errorf("calls of class %q have no routes to probe: use ecall-automatic, ecall-manual or emergency", o.Class)
	case strings.ContainsFunc(o.PSAP, unicode.IsControl):
		return fmt.Errorf("the PSAP id %q holds a control character", o.PSAP)
	case !callerSyntax.MatchString(o.Caller):
		return fmt.Errorf("the caller %q is no international number, such as %s", o.Caller, defaultCaller)
	case o.AnswerTimeout < 0:
		return fmt.Errorf("the answer timeout %s is negative", o.AnswerTimeout)
	case o.Treatment != "" && !o.Treatment.Valid():
		return fmt.Errorf("unknown treatment %q: use disable, tone or keep", o.Treatment)
	}
	if _, err := sip.AccessNetworkInfo(o.Cell); err != nil {
		return err
	}
	return cmp.Or(o.checkModem(), checkTarget(o.Target), checkNumbers(o.EmergencyNumbers), checkMSD(o.MSD))
}

// checkEntry checks how the call enters the network.
func (o Options) checkEntry() error {
	if _, err := media.ParseCodec(o.Codec); err != nil && o.Codec != "" {
		return err
	}
	switch {
	case strings.ContainsFunc(o.User, unicode.IsControl):
		return fmt.Errorf("the user %q holds a control character", o.User)
	case o.MSC != nil:
		return o.validateMSC()
	case o.EmergencySetup:
		return errors.New("an emergency setup is sent on the A interface: describe the MSC")
	}
	_, err := o.firstHop()
	return err
}

// checkModem checks the options that say how the MSD is sent.
func (o Options) checkModem() error {
	switch {
	case !o.Kind.sendsMSD() && (o.MSD != nil || o.Uplink != nil):
		return fmt.Errorf("the %s probe sends no MSD and no uplink: use the kind inband", o.Kind)
	case !o.Kind.sendsMSD() && (o.ExpectUpdate || o.Downlink != ""):
		return fmt.Errorf("the %s probe has no modem and no MSD to update: use the kind inband", o.Kind)
	case o.Kind == InBand && o.MSD != nil && o.Uplink != nil:
		return errors.New("a recorded uplink has its own MSD: give one or the other")
	case o.Kind != NG && o.NoFallback:
		return errors.New("the fallback belongs to NG-eCall: use the kind ng")
	case o.Uplink != nil && len(o.Uplink) == 0:
		return errors.New("the recorded uplink is empty")
	case !slices.Contains([]Downlink{"", PlainDownlink, RaisedDownlink}, o.Downlink):
		return fmt.Errorf("unknown downlink %q: use raised or plain", o.Downlink)
	}
	return nil
}

func (o Options) firstHop() (sip.Hop, error) {
	hop, err := sip.ParseHop("sip:" + strings.TrimPrefix(o.Via, "sip:"))
	onlyPort := strings.Trim(o.Via, "0123456789") == ""
	if err != nil || onlyPort || strings.ContainsAny(o.Via, "@;?/") || strings.HasSuffix(o.Via, ":0") {
		return hop, fmt.Errorf("the first hop %q is no host and port, such as 127.0.0.1:5060", o.Via)
	}
	hop.Protocol = cmp.Or(sip.Protocol(strings.ToUpper(o.Transport)), sip.UDP)
	return hop, nil
}

func checkMSD(encoded []byte) error {
	if encoded == nil {
		return nil
	}
	message, err := msd.Decode(encoded)
	switch {
	case err != nil:
		return fmt.Errorf("the MSD to send: %w", err)
	case len(encoded) > msd.MaxSize:
		return fmt.Errorf("the MSD to send has %d bytes, but at most %d fit", len(encoded), msd.MaxSize)
	case !message.TestCall:
		return errors.New("the MSD to send looks like a real emergency: set test_call in it")
	}
	return nil
}
