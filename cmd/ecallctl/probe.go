package main

import (
	"errors"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/format/uplink"
	"github.com/ecallctl/ecallctl/internal/format/wavfile"
	"github.com/ecallctl/ecallctl/internal/frontend/callinput"
	"github.com/ecallctl/ecallctl/modem"
	"github.com/ecallctl/ecallctl/probe"
)

// probeFlags holds the flags of "probe". Those beside options need reading first.
type probeFlags struct {
	options                 probe.Options
	class                   classFlag
	cell                    cellFlag
	msd, uplink, record, ca string
	tables                  func() (*modem.Tables, error)
	password                func() (string, error)
	msc                     mscFlags
	verbose, asJSON         bool
}

func newProbeCommand() *cobra.Command {
	var f probeFlags
	cmd := &cobra.Command{
		Use:   "probe (--via ADDR | --msc FILE)",
		Short: "Place a test call as a vehicle, and say whether its MSD arrived",
		Long: `Place a test call as a vehicle, and say whether its MSD arrived.

ADDR is a proxy, a redirect server or a PSAP. The call goes to the eCall test
URN with the MSD's test flag set, and ecallctl routes it to a PSAP's test_uri
only. Emergency numbers and sos URNs are refused unless --allow-live names them.

With --kind echo it measures, with the help of "ecallctl psap", whether an echo
canceller's NLP acts on the downlink. That fails if the route asked for it to be off.

With --msc the call enters in front of an MSC, and dials the test number of the
node's live plan. --emergency-setup needs the FILE's consent, and a SIM that the
plan lists as a probe's.`,
		Example: `  ecallctl probe --via 127.0.0.1:5060 --cell geran:001-01-100-7
  ecallctl probe --via 127.0.0.1:5060 --kind ng --class ecall-manual --psap north-ecall --json
  ecallctl probe --via 127.0.0.1:5060 --kind echo --psap north-ecall
  ecallctl probe --via 127.0.0.1:5060 --uplink vehicle.wav --record call.wav --verbose
  ecallctl probe --msc probe.yaml --emergency-setup --class ecall-manual`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.addRouteFlags(cmd)
	flags, o := cmd.Flags(), &f.options
	flags.StringVar((*string)(&o.Kind), "kind", string(probe.InBand), "`KIND` of call: inband, ng, voice for no MSD, or echo to measure the canceller")
	flags.StringVar((*string)(&o.Treatment), "echo", "", "`TREATMENT` for the proxy to apply in place of the plan's: disable, tone or keep")
	flags.StringVar((*string)(&o.Downlink), "downlink", "", "`FORM` of feedback to ask a test PSAP for: raised or plain")
	flags.StringVar(&f.msd, "msd", "", "MSD to send, in `HEX`, with its test flag set")
	flags.BoolVar(&o.NoFallback, "no-fallback", false, "ng: fail without an acknowledgement, and do not try in-band")
	flags.BoolVar(&o.ExpectUpdate, "expect-update", false, "fail unless the PSAP asks for a second MSD, by INFO or in-band")
	f.msc.add(cmd, o)
	flags.StringVar(&f.record, "record", "", "write the audio to a WAV `FILE`: uplink left, downlink right")
	flags.BoolVarP(&f.verbose, "verbose", "v", false, "show the signalling and the modem's events for a good call too")
	jsonFlag(cmd, &f.asJSON)
	return cmd
}

// addRouteFlags adds the flags that say where a test call goes, and with which modem.
func (f *probeFlags) addRouteFlags(cmd *cobra.Command) {
	flags, o := cmd.Flags(), &f.options
	flags.SortFlags = false
	flags.StringVar(&o.Via, "via", "", "host and port of the first hop (`ADDR`)")
	flags.Var(&f.class, "class", "class that the call stands in for (default ecall-automatic, or emergency for voice)")
	flags.Var(&f.cell, "cell", "cell that the vehicle is in, as in geran:001-01-100-7")
	flags.StringVar(&o.PSAP, "psap", "", "`ID` of the only PSAP to try, which may be a backup")
	flags.StringVar(&o.Target, "target", ecflags.Test.URN(), "`URI` to dial")
	flags.StringArrayVar(&o.AllowLive, "allow-live", nil, "emergency `URI` that may be called; repeat for more")
	flags.StringSliceVar(&o.EmergencyNumbers, "emergency-number", nil, "further `NUMBERS` and prefixes to refuse")
	flags.StringVar(&o.Caller, "caller", "", "the vehicle's `NUMBER`, with + (default a fictional one)")
	flags.StringVar(&f.uplink, "uplink", "", "WAV `FILE` of a vehicle's uplink, to play on START")
	f.tables = tablesFlag(cmd)
	flags.StringVar(&o.Transport, "transport", "", "`NAME`: udp, tcp or tls (default udp, then tcp)")
	flags.StringVar(&f.ca, "ca", "", "PEM `FILE` of the certificates to trust for tls")
	f.password = credentialFlags(cmd, &o.User)
	flags.TextVar(&o.MediaIP, "media-ip", netip.Addr{}, "`IP` address for audio (default the one that faces --via)")
	flags.DurationVar(&o.AnswerTimeout, "timeout", probe.DefaultAnswerTimeout, "how long to wait for an answer")
	flags.StringVar(&o.Codec, "codec", "", "`NAME` of the only codec: pcma, pcmu, amr, amr-octet-aligned or gsm (default all, or gsm with --msc)")
}

func (f *probeFlags) run(cmd *cobra.Command) error {
	options, err := f.read(cmd)
	if err != nil {
		return err
	}
	// Created first, so that a bad path does not cost a call's evidence.
	var recording *os.File
	if f.record != "" {
		if recording, err = os.Create(f.record); err != nil {
			return err
		}
	}

	result := probe.Run(cmd.Context(), options)
	if f.asJSON {
		err = printJSON(cmd.OutOrStdout(), result)
	} else {
		err = printProbe(cmd.OutOrStdout(), result, f.verbose)
	}
	if recording != nil {
		_, writeErr := recording.Write(wavfile.Encode(result.Audio.Uplink, result.Audio.Downlink))
		err = errors.Join(err, writeErr, recording.Close())
	}
	if err == nil && !result.OK {
		return errReported
	}
	return err
}

func (f *probeFlags) read(cmd *cobra.Command) (o probe.Options, err error) {
	o = f.options
	o.Class, o.Cell = f.class.Class, f.cell.Cell
	if err := f.msc.read(cmd, &o, f.ca); err != nil {
		return o, err
	}
	if o.Via == "" && o.MSC == nil {
		return o, usagef("say where to call with --via HOST:PORT; \"ecallctl psap\" starts a test PSAP")
	}
	if err := aboveZero("timeout", o.AnswerTimeout, probe.DefaultAnswerTimeout); err != nil {
		return o, err
	}
	if f.msd != "" {
		if o.MSD, err = callinput.ParseHex(f.msd); err != nil {
			return o, usagef("--msd: %w", err)
		}
	}
	if f.uplink != "" {
		if o.Uplink, err = readUplink(cmd, f.uplink); err != nil {
			return o, err
		}
	}
	if err := o.Validate(); err != nil {
		return o, usageError{err}
	}
	if o.Password, err = f.password(); err != nil {
		return o, err
	}
	if f.ca != "" {
		if o.TLS, err = (access.TLSFiles{CA: f.ca}).Client(); err != nil {
			return o, err
		}
	}
	o.Tables, err = f.tables()
	return o, err
}

func readUplink(cmd *cobra.Command, path string) (samples []int16, err error) {
	err = withInput(cmd, path, func(in input) (err error) {
		var found bool
		if samples, found, err = uplink.Read(in); err == nil && !found {
			cmd.PrintErrf("No sync frame was found in %s, so it is played from its start.\n", printable(in.name))
		}
		return err
	})
	return samples, err
}
