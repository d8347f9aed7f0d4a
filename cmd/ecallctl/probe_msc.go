package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/node/config"
	"github.com/ecallctl/ecallctl/probe"
)

// mscFlags holds the flags of a probe in front of an MSC.
type mscFlags struct {
	file, tokenFile string
	tls             access.TLSFiles
}

func (f *mscFlags) add(cmd *cobra.Command, o *probe.Options) {
	flags := cmd.Flags()
	flags.StringVar(&f.file, "msc", "", "call as a BSC and its mobile, on the A link that this YAML `FILE` describes")
	flags.BoolVar(&o.EmergencySetup, "emergency-setup", false, "msc: send an EMERGENCY SETUP with the flag of --class, and dial no number")
	flags.String("server", "", "msc: `URL` of the node that routes the call (default $ECALLCTL_SERVER, or http://"+config.DefaultHTTP+")")
	flags.StringVar(&f.tokenFile, "token-file", "", "msc: `FILE` of your token for the node (default: the token in $ECALLCTL_TOKEN)")
	flags.StringVar(&f.tls.Cert, "cert", "", "msc: your certificate's PEM `FILE`, if the node demands one")
	flags.StringVar(&f.tls.Key, "key", "", "msc: PEM `FILE` of that certificate's key")
}

func (f *mscFlags) read(cmd *cobra.Command, o *probe.Options, ca string) error {
	if f.file == "" {
		return nil
	}
	content, err := os.ReadFile(f.file)
	if err != nil {
		return err
	}
	if o.MSC, err = probe.ParseMSC(f.file, content); err != nil {
		return err
	}
	f.tls.CA = ca
	client, err := newClient(cmd, f.tokenFile, f.tls)
	if err == nil {
		o.Node = client.ProbeIdentity
	}
	return err
}
