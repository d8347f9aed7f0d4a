package api

import (
	"fmt"
	"maps"
	"path"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/google/go-cmp/cmp"

	"github.com/ecallctl/ecallctl/internal/cluster/callers"
	"github.com/ecallctl/ecallctl/internal/cluster/coverage"
	"github.com/ecallctl/ecallctl/internal/cluster/probes"
	"github.com/ecallctl/ecallctl/internal/cluster/report"
	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/plan/cellmap"
	"github.com/ecallctl/ecallctl/internal/plan/edit"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/probe"
)

type schema struct {
	Ref        string            `yaml:"$ref"`
	AllOf      []schema          `yaml:"allOf"`
	Items      *schema           `yaml:"items"`
	Properties map[string]schema `yaml:"properties"`
}

type description struct {
	Paths      map[string]map[string]any
	Components struct{ Schemas map[string]schema }
}

func describe(t *testing.T) (d description) {
	testkit.Check(t, yaml.Unmarshal(openAPI, &d))
	return d
}

func TestTheDescriptionHasEveryRouteWithItsRoles(t *testing.T) {
	served, described := map[string]string{}, map[string]string{}
	for _, route := range new(server).routes() {
		served[route.pattern] = fmt.Sprint(route.roles, route.shed)
	}
	for path, methods := range describe(t).Paths {
		for method, operation := range methods {
			if operation, ok := operation.(map[string]any); ok {
				roles, _ := operation["x-roles"].([]any)
				described[strings.ToUpper(method)+" "+path] = fmt.Sprint(roles, operation["x-shed"] == true)
			}
		}
	}
	if diff := cmp.Diff(served, described); diff != "" {
		t.Errorf("-served +described:\n%s", diff)
	}
}

func TestTheDescriptionHasEveryKey(t *testing.T) {
	d := describe(t)
	for name, body := range map[string]any{
		"Error": Error{}, "Session": Session{}, "Status": Status{}, "Changes": Changes{},
		"CallRequest": CallRequest{}, "Explained": engine.Explained{}, "Calls": Calls{},
		"DrainRequest": DrainRequest{}, "DrainResult": DrainResult{},
		"ProbeHistory": ProbeHistory{}, "ProbeReasons": ProbeReasons{}, "ProbeRecord": probes.Record{}, "ProbeIdentity": probe.Listing{},
		"CallReport": report.Report{}, "WelfareList": callers.List{},
		"Coverage": coverage.Report{}, "Map": cellmap.Map{}, "Cells": cellmap.Found{}, "PlanFiles": edit.Files{},
		"DraftTrial": DraftTrial{}, "Compared": Compared{},
		"Draft": Draft{}, "Checked": Checked{}, "Published": Published{}, "PlanHistory": PlanHistory{}, "RollbackRequest": RollbackRequest{},
		"PendingRequest": PendingRequest{}, "Reloaded": Reloaded{},
	} {
		d.compare(t, name, schema{Ref: name}, reflect.TypeOf(body))
	}
}

// compare follows a type down as far as its schema goes.
func (d description) compare(t *testing.T, where string, s schema, goType reflect.Type) {
	for goType.Kind() == reflect.Pointer || goType.Kind() == reflect.Slice {
		goType = goType.Elem()
	}
	if s.Items != nil {
		s = *s.Items
	}
	properties := d.properties(t, s)
	if len(properties) == 0 {
		return
	}
	var keys []string
	for _, field := range reflect.VisibleFields(goType) {
		if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
			keys = append(keys, key)
			d.compare(t, where+"."+key, properties[key], field.Type)
		}
	}
	slices.Sort(keys)
	if diff := cmp.Diff(keys, slices.Sorted(maps.Keys(properties))); diff != "" {
		t.Errorf("%s: -sent +described:\n%s", where, diff)
	}
}

func (d description) properties(t *testing.T, s schema) map[string]schema {
	if s.Ref != "" {
		target, found := d.Components.Schemas[path.Base(s.Ref)]
		if !found {
			t.Errorf("%s is not described", s.Ref)
		}
		return d.properties(t, target)
	}
	all := map[string]schema{}
	maps.Copy(all, s.Properties)
	for _, part := range s.AllOf {
		maps.Copy(all, d.properties(t, part))
	}
	return all
}
