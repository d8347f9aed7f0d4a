package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/access"
	"github.com/ecallctl/ecallctl/internal/format/textfile"
	"github.com/ecallctl/ecallctl/internal/node"
	"github.com/ecallctl/ecallctl/internal/node/api"
	"github.com/ecallctl/ecallctl/internal/node/config"
)

// How long a node may take: to answer from memory, and to check a large plan.
const (
	answerTimeout = 15 * time.Second
	planTimeout   = 10 * time.Minute
)

// askNode makes cmd a command that asks a running node, and prints the answer.
func askNode[T any](
	cmd *cobra.Command, timeout time.Duration,
	ask func(context.Context, *api.Client, []string) (T, error), show func(T) error,
) *cobra.Command {
	var asJSON bool
	connect := nodeFlags(cmd)
	jsonFlag(cmd, &asJSON)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := connect()
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
		defer cancel()
		answer, err := ask(ctx, client, args)
		switch liner, hasLines := any(answer).(jsonLiner); {
		case err != nil:
			return explainRefusal(cmd, err, asJSON)
		case asJSON && hasLines:
			return liner.printJSONLines(cmd.OutOrStdout())
		case asJSON:
			return printJSON(cmd.OutOrStdout(), answer)
		}
		return show(answer)
	}
	return cmd
}

// nodeFlags adds the flags that say how to reach a node, and gives the way to it.
func nodeFlags(cmd *cobra.Command) (connect func() (*api.Client, error)) {
	var tokenFile string
	var files access.TLSFiles
	cmd.Flags().String("server", "", "the node's `URL` (default $ECALLCTL_SERVER, or http://"+config.DefaultHTTP+")")
	cmd.Flags().StringVar(&tokenFile, "token-file", "", "the `FILE` that holds your token (default: the token in $ECALLCTL_TOKEN)")
	cmd.Flags().StringVar(&files.CA, "ca", "", "the PEM `FILE` of the authority that vouches for the node")
	cmd.Flags().StringVar(&files.Cert, "cert", "", "your certificate's PEM `FILE`, if the node demands one")
	cmd.Flags().StringVar(&files.Key, "key", "", "the PEM `FILE` of that certificate's key")
	return func() (*api.Client, error) { return newClient(cmd, tokenFile, files) }
}

func newClient(cmd *cobra.Command, tokenFile string, files access.TLSFiles) (*api.Client, error) {
	server, _, err := settingsOf(cmd).Lookup("server", "ECALLCTL_SERVER")
	if err != nil {
		return nil, err
	}
	token := os.Getenv("ECALLCTL_TOKEN")
	if tokenFile != "" {
		if token, err = readSecret(tokenFile, `token: put the secret from "ecallctl token" in it`); err != nil {
			return nil, fmt.Errorf("--token-file: %w", err)
		}
	}
	token = strings.TrimSpace(token)
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, errors.New("the token is more than one plain word: give only the secret, which starts with ecall_")
	}
	return api.NewClient(cmp.Or(server, config.DefaultHTTP), token, files)
}

// readSecret gives a file's text without its line end. An empty file "holds no" what.
func readSecret(path, what string) (string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(string(content), textfile.Hints{})
	if err != nil || strings.TrimSpace(text.Content) == "" {
		return "", fmt.Errorf("%s holds no %s", path, what)
	}
	return strings.TrimRight(text.Content, "\r\n"), nil
}

// explainRefusal adds the cure in the command line's own terms.
func explainRefusal(cmd *cobra.Command, err error, asJSON bool) error {
	refused, ok := errors.AsType[*api.Error](err)
	switch {
	case !ok:
		return err
	case asJSON:
		return cmp.Or(printJSON(cmd.OutOrStdout(), refused), err)
	case refused.Check != nil:
		return cmp.Or(printCheck(cmd.OutOrStdout(), *refused.Check), errors.New("the plan fails its check, so nothing has changed"))
	case refused.Drop != "":
		return fmt.Errorf("%w, so nothing has changed: if that is meant, add --confirm-drop", err)
	case refused.Live != nil:
		return fmt.Errorf("%w\n`ecallctl plan pull DIR` fetches it; then add --base %s", err, refused.Live.Revision)
	case refused.Status == http.StatusUnauthorized:
		return fmt.Errorf("%w: set ECALLCTL_TOKEN or give --token-file; a node with --data keeps one there as %s, and `ecallctl token` makes others", err, node.TokenFile)
	}
	return err
}
