package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/format/codec"
)

// codecFlag adds --codec to a command. Pass its value through chooseCodec.
func codecFlag(cmd *cobra.Command, name *codec.Name) {
	usage := fmt.Sprintf("the radio leg's `CODEC`: %v (default %s if installed, else %s)", codec.Names(), codec.AMR122, codec.ALaw)
	cmd.Flags().StringVar((*string)(name), "codec", "", usage)
}

// chooseCodec gives a codec that works here. If none was asked for it takes AMR,
// or says why not.
func chooseCodec(cmd *cobra.Command, asked codec.Name) (codec.Name, error) {
	if asked == "" {
		if err := codec.Check(codec.AMR122); err != nil {
			cmd.PrintErrf("Using %s in place of AMR: %v\n", codec.ALaw, err)
			return codec.ALaw, nil
		}
		return codec.AMR122, nil
	}
	name, err := codec.Parse(string(asked))
	if err != nil {
		return "", usageError{err}
	}
	return name, codec.Check(name)
}
