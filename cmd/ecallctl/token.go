package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// newToken is the JSON of the token command.
type newToken struct {
	Name   string        `json:"name"`
	Roles  []access.Role `json:"roles"`
	SHA256 string        `json:"sha256"`
	Secret string        `json:"secret"`
}

func newTokenCommand() *cobra.Command {
	var (
		asJSON bool
		roles  []string
	)
	cmd := &cobra.Command{
		Use:   "token NAME",
		Short: "Make a token for the API and the console",
		Long: `Make a secret for one person or program, and the lines that the configuration
needs to accept it. Those hold only a hash. Nothing is stored.`,
		Example: `  ecallctl token planning-north --role planner
  ecallctl token night-shift --role planner,operator`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if strings.TrimSpace(args[0]) == "" || len(roles) == 0 {
				return usagef("a token needs a name and a role")
			}
			token := newToken{Name: args[0], Roles: make([]access.Role, len(roles)), Secret: access.NewSecret()}
			token.SHA256 = access.DigestOf(token.Secret).String()
			for i, role := range roles {
				if err := token.Roles[i].UnmarshalText([]byte(role)); err != nil {
					return usagef("--role: %w", err)
				}
			}
			if asJSON {
				return printJSON(cmd.OutOrStdout(), token)
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), `The secret, shown only now:

  %s

For the configuration of each node:

http:
  tokens:
    - name: %s
      roles: [%s]
      sha256: %s
`, token.Secret, strconv.Quote(token.Name), joinNames(token.Roles), token.SHA256)
			return err
		},
	}
	cmd.Flags().StringSliceVar(&roles, "role", []string{string(access.Read)}, "the `ROLES`: read, planner, operator")
	jsonFlag(cmd, &asJSON)
	return cmd
}
