package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// Each of these files is a few kilobytes, and would take from half a gigabyte up.
func TestSmallPlanFilesThatExpandAreRefused(t *testing.T) {
	repeat := strings.Repeat
	longText := map[string]string{"sharedStrings.xml": `<sst xmlns="` + spreadsheetML + `"><si><t>` + repeat("a", 1<<20) + "</t></si></sst>"}
	aliases := "patterns:\n- &p0 {contains: CC, class: emergency}\n"
	for i := range 12 {
		aliases += fmt.Sprintf("- &p%d {<<: [%s]}\n", i+1, repeat(fmt.Sprintf("*p%d,", i), 9))
	}
	for name, test := range map[string]struct{ file, content, want string }{
		"one text in many cells": {"cells.xlsx", workbook("<row>"+repeat(`<c t="s"><v>0</v></c>`, 4000)+"</row>", longText), "more than 4 MiB"},
		"XML nesting":            {"cells.xlsx", workbook(repeat("<a>", 5_000_000), nil), "32 deep"},
		"XML attributes":         {"cells.xlsx", workbook("<row "+repeat(`a="" `, 3_000_000)+"/>", nil), "more than 4 MiB"},
		"YAML aliases":           {"numbering.yaml", aliases, "too many values"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			plan := writePlan(t, t.TempDir(), twoPSAPs("north")...)
			if test.file == "cells.xlsx" {
				testkit.Check(t, os.Remove(filepath.Join(plan, "cells.csv")))
			}
			testkit.WriteFile(t, filepath.Join(plan, test.file), test.content)
			wantRefusal(t, capped(t, "plan", "check", plan), test.want)
		})
	}
}
