package main

import (
	"os"

	"github.com/spf13/cobra"
)

// credentialFlags adds the flags for SIP digest. The password is never an argument,
// which other users could read.
func credentialFlags(cmd *cobra.Command, user *string) (password func() (string, error)) {
	const variable = "ECALLCTL_SIP_PASSWORD"
	cmd.Flags().StringVar(user, "user", "", "`NAME` for digest challenges")
	path := cmd.Flags().String("password-file", "", "`FILE` that holds its password (default: the one in $"+variable+")")
	return func() (string, error) {
		switch {
		case *path != "" && *user == "":
			return "", usagef("--password-file needs --user")
		case *path != "":
			return readSecret(*path, "password: put it in, and nothing else")
		case *user != "" && os.Getenv(variable) == "":
			return "", usagef("--user needs --password-file, or the password in $%s", variable)
		}
		return os.Getenv(variable), nil
	}
}
