package probe

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/bsc"
	"github.com/ecallctl/ecallctl/internal/format/milenage"
	"github.com/ecallctl/ecallctl/internal/format/yamlfile"
	"github.com/ecallctl/ecallctl/setup"
)

// MSC describes the A link on which a probe acts as a base station controller, and the
// SIM of its one mobile. The link is SCCP over IPA, and takes one probe at a time.
type MSC struct {
	// Connect is the host and port of the MSC, or of a signalling gateway before it.
	Connect string `yaml:"connect"`
	// Listen is given in its place if the MSC connects to its BSCs.
	Listen string `yaml:"listen"`
	// Allow lists the networks that may connect to Listen. Default: loopback.
	Allow []string `yaml:"allow"`
	// Name is the IPA unit name, by which a gateway knows the link. Default: ecallctl.
	Name string `yaml:"name"`
	// PointCode is the probe's own, such as 0.23.3. It must be no real BSC's.
	PointCode string `yaml:"point_code"`
	// MSCPointCode is the MSC's.
	MSCPointCode string `yaml:"msc_point_code"`
	// SendReset starts each probe with a BSSMAP Reset, for an MSC that waits for one. It
	// ends every call at PointCode.
	SendReset bool `yaml:"send_reset"`
	// Cell is where the mobile is unless a probe names a cell. It must be of GERAN.
	Cell string `yaml:"cell"`

	// IMSI is the SIM's.
	IMSI string `yaml:"imsi"`
	// IMEI is the mobile's. Default: one made from the IMSI.
	IMEI string `yaml:"imei"`
	// K is the SIM's key for Milenage, in hex. It is needed if the MSC authenticates.
	K string `yaml:"k"`
	// OPc is the operator's key, as derived for K.
	OPc string `yaml:"opc"`

	// AllowEmergencySetup is the operator's consent to an EMERGENCY SETUP, which a core
	// that bypasses ecallctl puts through to a call taker.
	AllowEmergencySetup bool `yaml:"allow_emergency_setup"`
}

// ParseMSC reads and checks the YAML file of this name.
func ParseMSC(name string, content []byte) (*MSC, error) {
	var m MSC
	if err := yamlfile.Decode(name, content, &m); err != nil {
		return nil, err
	}
	if _, err := m.config(); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return &m, nil
}

// A Node tells what a running ecallctl knows of a SIM, and of a number that it is about
// to dial, if one is given.
type Node func(ctx context.Context, imsi, number string) (Listing, error)

// Listing is the answer of a [Node].
type Listing struct {
	// Listed tells that the live plan lists the SIM as a probe's.
	Listed bool `json:"listed"`
	// TestNumber is the plan's first.
	TestNumber string `json:"test_number,omitempty"`
	// Live tells that the number is one of the plan's emergency numbers.
	Live bool `json:"live"`
	// Latest is the last call of a listed SIM that reached ecallctl.
	Latest Arrival `json:"latest_call,omitzero"`
}

// Arrival is a probe's call as ecallctl saw it, behind the MSC.
type Arrival struct {
	DecisionID string `json:"decision_id"`
	// Class is that of an emergency setup, as far as its flag could still be told.
	Class ecflags.Class `json:"class,omitempty"`
	// PSAP is the one that the call was last offered to. It is empty if there was none.
	PSAP string          `json:"psap,omitempty"`
	Echo ecctl.Treatment `json:"echo_canceller,omitempty"`
	// Reason is the decision's.
	Reason string `json:"reason"`
}

// Flag tells what became of the service category of an EMERGENCY SETUP.
type Flag string

// The fates of a flag.
const (
	// FlagSurvived is a call that ecallctl routed as the class that was sent.
	FlagSurvived Flag = "survived"
	FlagLost     Flag = "lost"
	// FlagUnknown is a call of which no node could tell.
	FlagUnknown Flag = "unknown"
)

var (
	imsiSyntax   = regexp.MustCompile(`^[0-9]{14,15}$`)
	imeiSyntax   = regexp.MustCompile(`^[0-9]{14,16}$`)
	nameSyntax   = regexp.MustCompile(`^[!-~]{1,64}$`)
	numberSyntax = regexp.MustCompile(`^\+?[0-9*#]{1,32}$`)
)

// config checks the file's values. Its errors never hold a key.
func (m MSC) config() (c bsc.Config, err error) {
	const imeiDigits = 14
	c = bsc.Config{Connect: m.Connect, Listen: access.OnLoopback(m.Listen), Name: cmp.Or(m.Name, "ecallctl"), IMSI: m.IMSI, SendReset: m.SendReset}
	_, port, _ := net.SplitHostPort(cmp.Or(c.Connect, c.Listen))
	switch {
	case (m.Connect == "") == (m.Listen == ""):
		return c, errors.New("give either connect, the address of the MSC, or listen, the one that it connects to")
	case port == "" || port == "0":
		return c, fmt.Errorf("%q is no host and port, such as 127.0.0.1:5000", cmp.Or(m.Connect, m.Listen))
	case !nameSyntax.MatchString(c.Name):
		return c, fmt.Errorf("name: %q is not one word of up to 64 ASCII characters", m.Name)
	case !imsiSyntax.MatchString(m.IMSI):
		return c, fmt.Errorf("imsi: %q is no IMSI: write all its 14 or 15 digits", m.IMSI)
	case m.IMEI != "" && !imeiSyntax.MatchString(m.IMEI):
		return c, fmt.Errorf("imei: %q is no IMEI: write its 14 or 15 digits", m.IMEI)
	}
	// The reporting body 00 is that of test mobiles.
	c.IMEI = cmp.Or(m.IMEI, "00"+m.IMSI[len(m.IMSI)-imeiDigits+2:])[:imeiDigits]
	c.Sources = make(access.Networks, len(m.Allow))
	for i, text := range m.Allow {
		if err := c.Sources[i].UnmarshalText([]byte(text)); err != nil {
			return c, fmt.Errorf("allow: %w", err)
		}
	}
	if c.PointCode, err = bsc.ParsePointCode(m.PointCode); err != nil {
		return c, fmt.Errorf("point_code: %w", err)
	}
	if c.MSCPointCode, err = bsc.ParsePointCode(m.MSCPointCode); err != nil {
		return c, fmt.Errorf("msc_point_code: %w", err)
	}
	if c.PointCode == c.MSCPointCode {
		return c, errors.New("point_code is the MSC's: give the probe one of its own")
	}
	if c.Cell, err = setup.ParseCell(m.Cell); err != nil {
		return c, fmt.Errorf("cell: %w", err)
	}
	c.SIM, err = m.sim()
	return c, cmp.Or(err, checkGERAN(c.Cell))
}

func (m MSC) sim() (*milenage.SIM, error) {
	if m.K == "" && m.OPc == "" {
		return nil, nil
	}
	k, errK := readKey("k", m.K)
	opc, errOPc := readKey("opc", m.OPc)
	return &milenage.SIM{K: k, OPc: opc}, cmp.Or(errK, errOPc)
}

func readKey(name, text string) (key milenage.Block, err error) {
	octets, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(text), "")), "0x"))
	if err != nil || len(octets) != len(key) {
		return key, fmt.Errorf("%s: a key has %d hexadecimal digits", name, 2*len(key))
	}
	return milenage.Block(octets), nil
}

func checkGERAN(cell setup.Cell) error {
	if cell.RAT != setup.GERAN || cell.MCC == "" || !cell.HasArea || !cell.HasID {
		return fmt.Errorf("the cell %s is not on the A interface: give a whole one of GERAN, such as geran:001-01-100-7", cell)
	}
	return nil
}

// validateMSC checks the options of a probe in front of an MSC.
func (o Options) validateMSC() error {
	if _, err := o.MSC.config(); err != nil {
		return err
	}
	switch number := o.number(); {
	case o.Via != "" || o.Transport != "" || o.User != "" || o.PSAP != "" || o.Treatment != "":
		return errors.New("a call through an MSC has no first hop, transport or user, and cannot choose its PSAP or treatment")
	case o.Kind == NG:
		return errors.New("NG-eCall does not pass an MSC: use another kind")
	case strings.HasPrefix(strings.ToLower(o.Codec), "pcm"):
		return errors.New("a mobile has no G.711: use the codec gsm, amr or amr-octet-aligned")
	case o.EmergencySetup && (number != "" || o.Class == ecflags.Test):
		return errors.New("an emergency setup has no target, and its class is ecall-automatic, ecall-manual or emergency")
	case number != "" && !numberSyntax.MatchString(number):
		return fmt.Errorf("a mobile dials numbers: write the target %q as tel:+441632960999", o.Target)
	case number == "" && !o.EmergencySetup && o.Class != ecflags.Automatic:
		return fmt.Errorf("the test number is routed as an automatic eCall: the class %s needs an emergency setup", o.Class)
	case !o.Cell.IsZero():
		return checkGERAN(o.Cell)
	}
	return nil
}

// number gives the Target as a mobile dials it, or "" for the default.
func (o Options) number() string {
	if o.Target == ecflags.Test.URN() {
		return ""
	}
	return strings.NewReplacer("-", "", ".", "", "(", "", ")", "").Replace(strings.TrimPrefix(o.Target, "tel:"))
}
