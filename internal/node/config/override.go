package config

import "strings"

// Override is a setting that the environment, and perhaps a flag, can give.
type Override struct {
	Name, Usage string
	// Secret keeps it from having a flag, which other users of a machine can see.
	Secret bool
	set    func(*Config, string) error
}

// Variable gives the name in the environment.
func (o Override) Variable() string {
	return "ECALLCTL_" + strings.ToUpper(strings.ReplaceAll(o.Name, "-", "_"))
}

func text(field func(*Config) *string) func(*Config, string) error {
	return func(c *Config, value string) error {
		*field(c) = value
		return nil
	}
}

// Overrides lists the settings that need no file.
var Overrides = []Override{
	{Name: "plan", Usage: "the plan's folder `DIR`, watched for changes", set: text(func(c *Config) *string { return &c.Plan })},
	{Name: "data", Usage: "the folder `DIR` for state and the decision log", set: text(func(c *Config) *string { return &c.Data })},
	{Name: "proxy", Usage: "run the SIP proxy on `ADDR`", set: text(func(c *Config) *string { return &c.Proxy.Listen })},
	{Name: "redirect", Usage: "run the SIP redirect server on `ADDR`", set: text(func(c *Config) *string { return &c.Redirect.Listen })},
	{Name: "http", Usage: "serve the API and the console on `ADDR` (default " + DefaultHTTP + ")", set: text(func(c *Config) *string { return &c.HTTP.Listen })},
	{Name: "redis", Usage: "share state through the Redis at `URL`", set: text(func(c *Config) *string { return &c.Redis.URL })},
	{Name: "node", Usage: "this node's `NAME` in the cluster", set: text(func(c *Config) *string { return &c.Node })},
	{Name: "log-format", Usage: "log in this `FORMAT`: text or json", set: text(func(c *Config) *string { return &c.Log.Format })},
	{Name: "log-level", Usage: "log from this `LEVEL` up: debug, info, warn or error", set: func(c *Config, value string) error {
		return c.Log.Level.UnmarshalText([]byte(value))
	}},
	{Name: "redis-password", Secret: true, set: text(func(c *Config) *string { return &c.Redis.Password })},
	{Name: "proxy-secret", Secret: true, set: text(func(c *Config) *string { return &c.Proxy.Secret })},
}
