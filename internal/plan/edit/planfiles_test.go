package edit

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/internal/testkit/plantest"
	"github.com/ecallctl/ecallctl/routing"
)

func filesOf(t *testing.T, snapshot routing.Snapshot) Files {
	t.Helper()
	loaded, err := engine.Load(snapshot)
	testkit.Check(t, err)
	files, err := Of(snapshot, loaded)
	testkit.Check(t, err)
	return files
}

func TestAWorkbookBecomesCSVWithThePlannersOwnColumns(t *testing.T) {
	book := excelize.NewFile()
	for cell, row := range map[string][]string{
		"A1": {"Our PSAPs"},
		"A3": {"Contact", "PSAP", "Prio", "Region", "Class", "SIP URI", "NG"},
		"A4": {"=1+1\nat night", "upper", "1", "Upper Valley, south", "emergency", "sip:a@upper.example;user=phone", "ja"},
		"A5": {"", "nation", "2", "*", "emergency", "sip:b@nation.example"},
	} {
		testkit.Check(t, book.SetSheetRow("Sheet1", cell, &row))
	}
	content, err := book.WriteToBuffer()
	testkit.Check(t, err)
	snapshot := plantest.With(t, plantest.Small(t, nil), plantest.Files{
		"psaps.xlsx": content.String(), "cells.csv": strings.Replace(plantest.Cells, "north", "Upper Valley", 1),
	})

	table := filesOf(t, snapshot).PSAPs
	if source := table.Rows[0].Source; source.File != "psaps.xlsx" || source.Row != 4 {
		t.Errorf("the first row is from %s", source)
	}
	snapshot, err = table.Into(snapshot)
	testkit.Check(t, err)
	got, _ := snapshot.File("psaps.csv")
	if diff := cmp.Diff(`id,regions,classes,priority,uri,modem,ng_ecall,echo,test_uri,Contact
upper,Upper Valley; south,emergency,1,sip:a@upper.example;user=phone,none,yes,disable,,'=1+1 at night
nation,*,emergency,2,sip:b@nation.example,none,no,disable,,
`, got); diff != "" {
		t.Error(diff)
	}
	if diff := cmp.Diff(table.Rows[0].Values[:9], filesOf(t, snapshot).PSAPs.Rows[0].Values[:9]); diff != "" {
		t.Errorf("read again:\n%s", diff)
	}

	table.Rows[1].Values = nil
	if _, err := table.Into(snapshot); err == nil {
		t.Error("a row with no values is written")
	}
}

func TestOwnColumnsAreReadInThePlansCodePage(t *testing.T) {
	table := filesOf(t, plantest.Small(t, plantest.Files{
		"plan.yaml": "code_page: ISO-8859-2\n",
		"psaps.csv": "id,regions,classes,priority,uri,site\nall,*,emergency,1,sip:a@all.example,\xa9umperk\n",
	})).PSAPs
	if got := table.Rows[0].Values[9]; got != "Šumperk" {
		t.Errorf("the site is %q", got)
	}
}

func TestOnlyPolicyAndSettingsComeAsText(t *testing.T) {
	got := map[string]string{}
	for _, file := range filesOf(t, plantest.Small(t, plantest.Files{"plan.yaml": "\ufefftime_zone: UTC\r\n"})).Files {
		switch {
		case file.Text == nil:
			got[file.Name] = "data"
		case file.Shipped:
			got[file.Name] = "shipped"
		default:
			got[file.Name] = *file.Text
		}
	}
	if diff := cmp.Diff(map[string]string{
		"cells.csv": "data", "psaps.csv": "data", "regions.geojson": "data", "plan.yaml": "time_zone: UTC\n",
		"(shipped)/ecall.rego": "shipped", "(shipped)/standard.rego": "shipped",
	}, got); diff != "" {
		t.Error(diff)
	}
}
