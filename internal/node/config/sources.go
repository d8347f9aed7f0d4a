package config

import "fmt"

// Sources are the places other than the file where a setting can be given.
type Sources struct {
	// Flag gives a flag's value, and whether the user gave that flag.
	Flag func(name string) (value string, given bool)
	// Variable reads the environment.
	Variable func(name string) string
}

// UsageError is a mistake in a flag or a variable, rather than in the file.
type UsageError struct{ error }

func (e UsageError) Unwrap() error { return e.error }

// Lookup gives a flag's value, or else a variable's, and names the one it came from.
func (s Sources) Lookup(flag, variable string) (value, source string, err error) {
	value, given := s.Flag(flag)
	if !given {
		return s.Variable(variable), variable, nil
	}
	// A script's unset variable must not pass for a wish to have the default.
	if value == "" {
		err = UsageError{fmt.Errorf("--%s is empty: give it a value, or leave it out", flag)}
	}
	return value, "--" + flag, err
}

// Load gives the settled configuration: the file, with the environment over it
// and flags over that.
func (s Sources) Load() (c Config, err error) {
	path, _, err := s.Lookup("config", "ECALLCTL_CONFIG")
	if err == nil && path != "" {
		c, err = Read(path)
	}
	if err != nil {
		return c, err
	}
	for _, override := range Overrides {
		value, source, err := s.Lookup(override.Name, override.Variable())
		if err != nil {
			return c, err
		}
		if value == "" {
			continue
		}
		if err := override.set(&c, value); err != nil {
			return c, UsageError{fmt.Errorf("%s: %w", source, err)}
		}
	}
	c.sources = &s
	err = c.Settle()
	return c, err
}
