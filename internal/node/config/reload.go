package config

import (
	"errors"
	"reflect"
	"strings"

	"github.com/ecallctl/ecallctl/internal/base/access"
)

// Reread loads the configuration again from where it came. One that was not loaded
// by [Sources.Load] gives itself.
func (c Config) Reread() (Config, error) {
	if c.sources == nil {
		return c, nil
	}
	next, err := c.sources.Load()
	if err != nil {
		return c, err
	}
	// The listener stays where it is, whatever the file now says.
	running := next
	running.HTTP.Listen = c.HTTP.Listen
	var faults []error
	running.settleHTTP(func(_ string, err error) { faults = append(faults, err) })
	return next, errors.Join(faults...)
}

// NeedRestart lists the top-level keys in which next differs, apart from what a
// running node can take over.
func (c Config) NeedRestart(next Config) (keys []string) {
	next.HTTP.Tokens, next.HTTP.Allow, next.HTTP.Hosts = c.HTTP.Tokens, c.HTTP.Allow, c.HTTP.Hosts
	next.SIP.TLS, next.Redis.TLS = c.SIP.TLS, c.Redis.TLS
	if none := (access.TLSFiles{}); c.HTTP.TLS != none && next.HTTP.TLS != none {
		next.HTTP.TLS = c.HTTP.TLS
	}
	before, after := reflect.ValueOf(c), reflect.ValueOf(next)
	for field := range before.Type().Fields() {
		if field.IsExported() && !reflect.DeepEqual(before.FieldByIndex(field.Index).Interface(), after.FieldByIndex(field.Index).Interface()) {
			key, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
			keys = append(keys, key)
		}
	}
	return keys
}
