package routing_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	gsmCells = cellHeadings + "geran,001,01,100,7,north\ngeran,001,01,200,8,south\n"
	lteCells = cellHeadings + "eutran,001,01,500,1792257,north\n"
	gsmCell  = "geran:001-01-100-7"
	lteCell  = "eutran:001-01-500-1792257"
)

func TestNothingIsSkippedInSilence(t *testing.T) {
	placed := "rat,mcc,mnc,area,cell,lat,lon,%s\ngeran,001,01,100,7,53,11,south\n"
	runCases(t, map[string]planCase{
		"a second cell file": {files{"cells.csv": gsmCells, "cells_4g.csv": lteCells}, places{lteCell: ""}, []string{"warning: cells_4g.csv: this is not read; list a cell table under cells"}},
		"files of any name": {
			files{"cells.csv": gsmCells, "LTE.xls": "", "exports/5g.csv.gz": "", "kreise.shp": "", "kreise.dbf": "", "policy/data.json": "", "tables/a.ods": "", "numbering-new.yaml": ""}, nil,
			[]string{"LTE.xls", "exports/5g.csv.gz", `kreise.shp: this is not read; turn it into regions.geojson with "ecallctl plan import"`, "numbering-new.yaml", "policy/data.json", "tables/a.ods"},
		},
		"files that are no data": {files: files{"cells.csv": gsmCells, "README.md": "", "notes.txt": "", "renovate.json": "", "~$cells.xlsx": "", "cells.csv.bak": "", "old/cells.csv": ""}},
		"files that are ignored": {files: files{"cells.csv": gsmCells, "sites.csv": "", "raw/a.csv": "", "plan.yaml": "ignore: [Sites.*, raw]"}},
		"a sheet beside cells":   {files{"cells.xlsx": sheets(t, "Cells", gsmCells, "Cells LTE", lteCells)}, places{lteCell: ""}, []string{`sheet "Cells LTE": this sheet is not read; list the sheets`}},
		"a hidden sheet":         {files{"cells.xlsx": sheets(t, "A", gsmCells, "(B)", lteCells)}, nil, []string{`sheet "B": this sheet is hidden`}},
		"a sheet with no header": {files{"cells.xlsx": sheets(t, "A", gsmCells, "B", "LTE,001,01,500,1792257,north")}, nil, []string{`sheet "B": this sheet is not read`}},
		"a sheet of another table": {
			files{"cells.csv": gsmCells, "psaps.xlsx": sheets(t, "PSAPs", psapHeadings+defaultPSAP, "More", northAndSouth)}, nil, []string{`psaps.xlsx sheet "More"`},
		},
		"a legend and a summary": {files: files{"cells.xlsx": sheets(t, "Cells", gsmCells, "Legend", "rat,the technology\nregion,who answers", "Summary", "Region,2G,3G,4G\nnorth,10,11,12\nsouth,13,14,15")}},
		"an old copy":            {files{"cells.xlsx": sheets(t, "May", gsmCells, "June", gsmCells)}, nil, []string{"this cell and 1 more are in another sheet or file too"}},
		"headings alone":         {files{"cells.csv": cellHeadings, "regions.geojson": twoRegions(52, 52)}, nil, []string{"warning: cells.csv: the table has no cells"}},
		"no cells on purpose":    {files{"plan.yaml": "cells: []", "regions.geojson": twoRegions(52, 52)}, places{"53 11": "north"}, nil},
		"no features":            {files{"cells.csv": gsmCells, "regions.geojson": collection()}, nil, []string{"the file has no features"}},

		"two exports in one file": {
			files{"cells.csv": gsmCells + "rat,mcc,mnc,tac,enb,cell,region\nlte,001,01,500,7001,1,north"}, places{gsmCell: ""},
			[]string{"row 2: this looks like data, and is not read, as it stands above the headings in row 4"},
		},
		"a title":                   {files: files{"cells.csv": "Exported,2026,12:00\n1,2,3,4,5,6\n" + gsmCells}},
		"a name with a number sign": {files{"cells.csv": "site," + cellHeadings + "#12 Hill,gsm,1,1,1,1,north\n# Old,gsm,1,1,1,2,north\nMill,gsm,1,1,1,3,north"}, nil, []string{"taken for a comment"}},

		"a column of regions":  {files{"cells.csv": fmt.Sprintf(placed, "Leitstelle"), "regions.geojson": twoRegions(52, 52)}, nil, []string{"column Leitstelle: this column is not read"}},
		"a second region":      {files{"cells.csv": "rat,mcc,mnc,area,cell,region,From May\ngsm,1,1,1,1,north,\ngsm,1,1,1,2,south,North"}, nil, []string{"column From May: this column is not read"}},
		"a column of ids":      {files{"cells.csv": "rat,mcc,mnc,area,ci,LTE cell no,region\ngsm,1,1,1,1,,north\nlte,1,1,5,,1792257,south"}, nil, []string{"rows are read as whole areas"}},
		"columns of positions": {files{"cells.csv": "rat,mcc,mnc,area,cell,region,Site Lat,Easting\ngsm,1,1,1,1,north,52,1"}, nil, []string{"column Site Lat", "column Easting"}},
		"the end of a range":   {files{"cells.csv": "rat,mcc,mnc,area,cell,cell to,region\ngsm,1,1,1,1,9,north"}, nil, []string{"the end of a range"}},
		"harmless columns": {files: files{"cells.csv": "Site,Cell name,Sales region,State,Azimuth,rat,mcc,mnc,area,cell,region,RNC,RNC\n" +
			"Mast,1a,east,North,120,gsm,1,1,1,1,north,,\nHill,1b,east,South,240,umts,1,1,2,1,south,RNC-A,"}},
	})
}

func TestFilesAreTakenAsTheyCome(t *testing.T) {
	gsm, lte := "MCC,MNC,LAC,CI,Region\n001,01,100,7,north", "MCC,MNC,TAC,eNodeB ID,Cell ID,Region\n001,01,500,7001,1,north"
	both := places{gsmCell: "north", lteCell: "north"}
	runCases(t, map[string]planCase{
		"a sheet for each technology": {files{"cells.xlsx": sheets(t, "2G", gsm, "4G", lte)}, both, nil},
		"sheets that are unlike":      {files{"cells.xlsx": sheets(t, "GSM cells", gsm, "LTE800", "ECGI,Region\n001-01-1792257,north")}, both, nil},
		"sheets that are named":       {files{"cells.xlsx": sheets(t, "Cells", gsmCells, "(More)", lteCells), "plan.yaml": "cells: {sheets: [cells, more]}"}, both, nil},
		"a file for each technology":  {files{"cells_2g.csv": gsm, "export/Cells4G.csv.gz": testkit.Gzip(t, lte), "plan.yaml": "cells: [cells_2g.csv, export/*]"}, both, nil},
		"a file beside cells.csv":     {files{"cells.csv": gsmCells, "b.txt": lte, "plan.yaml": "cells: '*'"}, both, nil},
		"gzip":                        {files{"cells.csv.gz": testkit.Gzip(t, gsmCells)}, places{gsmCell: "north"}, nil},
		"gzip beside the table":       {files{"cells.csv": gsmCells, "cells.csv.gz": "x"}, places{gsmCell: "north"}, []string{"cells.csv.gz: this is not read"}},
		"2G or 3G":                    {files{"cells.csv": gsm}, places{gsmCell: "north"}, []string{"taken for 2G"}},
		"mapped headings": {files{
			"cells.csv": "Gebiet;Zelle;CI;Region (alt);Region (neu)\n64;1F;3;x;north",
			"plan.yaml": "cells:\n  rat: GSM\n  plmn: 001-01\n  columns: {area: Gebiet, cell: zelle, region: Region (neu)}\n  hexadecimal: [Gebiet, cell]",
		}, places{"geran:001-01-100-31": "north"}, nil},
		"mapped PSAP headings": {files: files{
			"cells.csv": gsmCells, "psaps.csv": "Kennung,Gebiete,classes,priority,uri\n" + defaultPSAP, "plan.yaml": "psaps: {columns: {id: Kennung, regions: Gebiete, uri: Adresse}}",
		}},
		"hexadecimal headings": {files{"cells.csv": "rat,plmn,LAC (hex),CI hex,region\ngsm,00101,0064,0010,north"}, places{"geran:001-01-100-16": "north"}, nil},
		"a name property":      {files{"cells.csv": gsmCells, "regions.geojson": strings.ReplaceAll(twoRegions(52, 52), `"region"`, `"NAME"`)}, places{"53 11": "north"}, nil},
		"a mapped property": {files{
			"cells.csv": gsmCells, "kreise.json.gz": testkit.Gzip(t, strings.ReplaceAll(twoRegions(52, 52), `"region"`, `"region":"x","GEN"`)),
			"plan.yaml": "boundaries: {file: kreise.json.gz, property: gen}",
		}, places{"53 11": "north"}, nil},

		"a missing file":    {files{"cells.csv": gsmCells, "plan.yaml": "cells: lte.csv"}, nil, []string{`error: plan.yaml: the plan has no file "lte.csv"`}},
		"a file elsewhere":  {files{"cells.csv": gsmCells, "plan.yaml": "cells: ../lte.csv"}, nil, []string{"is not in the plan's folder"}},
		"a missing sheet":   {files{"cells.xlsx": sheets(t, "2G", gsm), "plan.yaml": "cells: {sheets: 3G}"}, nil, []string{`there is no sheet "3G"`}},
		"a missing heading": {files{"cells.csv": gsmCells, "plan.yaml": "cells: {columns: {region: regoin}}"}, nil, []string{`names the heading "regoin"`}},
		"a mapping turned":  {files{"cells.csv": gsmCells, "plan.yaml": "cells: {columns: {Zelle: cell}}"}, nil, []string{"your own heading belongs after the colon"}},
	})
}

func TestGlobalIdentities(t *testing.T) {
	for table, want := range map[string]string{
		"rat,CGI\nGSM,001-01-100-7":                    gsmCell,
		"rat,CGI\nGSM,00101 0x64 7":                    gsmCell,
		"rat,CGI\nGSM,001010064000A":                   "geran:001-01-100-10",
		"rat,CGI\n,geran:001-01-100-7":                 gsmCell,
		"rat,CGI\nUMTS,001-001-300-5-21":               "utran:001-001-300-327701",
		"rat,CGI\nLTE,001-01-500-1792257":              lteCell,
		"rat,CGI\nLTE,001-01-500-7001-1":               lteCell,
		"TAC,ECGI\n500,001-01-7001-1":                  lteCell,
		"rat,TAC,CGI\nLTE,500,001-01-7001-1":           lteCell,
		"CGI,rat,ECGI\n,4G,001:01:1792257":             "eutran:001-01-?-1792257",
		"Site,ECGI\nx,0010101B5901":                    "eutran:001-01-?-1792257",
		"Site,SAI\nx,001-01-300-21":                    "utran:001-01-300-21",
		"Site,NCGI\nx,001-01-7001-1":                   "nr:001-01-?-28676097",
		"rat,CGI\nGSM,0010100640007":                   "may be decimal or hexadecimal",
		"rat,CGI\nGSM,001-01-100":                      "is not the global identity of a cell in geran",
		"rat,CGI\nGSM,001-01-100-70000":                "is not the global identity",
		"rat,CGI\nGSM,001-01-0100-0007":                "padded with zeros",
		"rat,CGI\nGSM,":                                "the value is missing",
		"rat,plmn,lac,ci,CGI\n2G,00101,1,2,001-01-1-3": "not the cell that the row's CGI names",
	} {
		headings, row, _ := strings.Cut(table, "\n")
		found := inspect(t, files{"cells.csv": headings + ",region\n" + row + ",north", "plan.yaml": "gnb_id_bits: 24"})
		got := fmt.Sprint(found.Problems)
		if len(found.Problems) == 0 {
			got = slices.Collect(found.Plan.Cells())[0].Cell.String()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", table, got, want)
		}
	}
}

func TestRangesOfCells(t *testing.T) {
	cells := func(rows string) files { return files{"cells.csv": cellHeadings + rows} }
	runCases(t, map[string]planCase{
		"between a cell's row and its area's": {
			cells("gsm,1,1,100,1000-1999,north\ngsm,1,1,100,1500..1999,north\ngsm,1,1,100,1200,south\ngsm,1,1,100,,south\ngsm,1,1,200,0x10 – 0x1f,north"),
			places{
				"geran:001-01-100-999": "south", "geran:001-01-100-1000": "north", "geran:001-01-100-1200": "south", "geran:001-01-100-1999": "north",
				"geran:001-01-100-2000": "south", "geran:001-01-200-31": "north", "geran:001-01-200-1500": "", "geran:?-?-?-17": "north", "geran:001-01-200": "north",
			}, nil,
		},
		"all NCIs":    {cells("nr,1,1,5,0-68719476735,north"), places{"nr:001-01-6-123456789": "north"}, nil},
		"two columns": {files{"cells.csv": "rat,plmn,lac,CI from,CI to,region\ngsm,00101,100,5,9,north\ngsm,00101,100,10,,south"}, places{gsmCell: "north", "geran:001-01-100-10": "south"}, nil},
		"of an eNodeB": {
			files{"cells.csv": "rat,plmn,tac,enb,cell,region\nlte,00101,500,7001,*,north\nlte,00101,500,7002,1-3,south"},
			places{lteCell: "north", "eutran:001-01-500-1792515": "south", "eutran:001-01-500-1792516": ""}, nil,
		},
		"overlapping": {cells("gsm,1,1,1,1000-2000,north\ngsm,1,1,1,2000-2999,south"), nil, []string{"error: cells.csv row 3, column cell: the cell geran:001-01-1-2000 is in two ranges"}},
		"backwards":   {cells("lte,1,1,1,7001-1,north"), nil, []string{"runs backwards"}},
		"made a date": {
			files{"cells.xlsx": workbook(t, []any{"rat", "plmn", "lac", "ci", "region"}, []any{"gsm", "00101", 1, time.Date(2026, 1, 12, 0, 0, 0, 0, time.UTC), "north"})},
			nil, []string{"shows as a date"},
		},
	})
}

func TestIdentitiesThatCallsCarry(t *testing.T) {
	cells := func(rows string) files { return files{"cells.csv": cellHeadings + rows} }
	utran := func(headings, rows string) files {
		return files{"cells_3g.csv": "lac," + headings + ",region\n" + rows, "plan.yaml": "cells: {file: cells_3g.csv, plmn: 001-01}"}
	}
	const lac = "utran:001-01-300-"
	runCases(t, map[string]planCase{
		"an ECI in another TAC": {
			cells("eutran,001,01,500,1792257,north\neutran,001,01,600,1792769,south\neutran,001,01,600,,south\ngsm,1,1,1,7,north"),
			places{"eutran:001-01-600-1792257": "north", "eutran:001-01-600-1792258": "south", "geran:001-01-2-7": ""}, nil,
		},
		"an ECI in two regions": {
			cells("lte,1,1,500,1792257,north\nlte,1,1,600,1792257,south"), places{lteCell: "north", "eutran:001-01-700-1792257": ""},
			[]string{"this cell and 1 more are listed in two regions"},
		},
		"CI and SAC": {
			utran("RNC ID,CI,SAC", "300,5,11,21,north\n300,5,21,31,south\n300,5,22,31,south"),
			places{lac + "327701": "south", lac + "327702": "south", lac + "ci21": "south", lac + "21": "north", lac + "11": "", lac + "327711": "", lac + "0x60015": ""}, nil,
		},
		"one CI under two RNCs": {utran("RNC,CI,SAC", "300,5,11,1,north\n300,6,11,2,south"), places{lac + "0x5000b": "north", lac + "0x6000b": "south", lac + "ci11": ""}, nil},
		"SACs alone":            {utran("SAC", "300,21,north\n300,31,south\n400,21,south"), places{lac + "21": "north", lac + "0x50015": "", "utran:001-01-400-0x50015": "south"}, nil},
		"long ids":              {utran("cell", "300,327691,north\n400,393237,south"), places{lac + "11": "north", lac + "327691": "north"}, nil},
		"CIs alone":             {utran("CI", "300,11,north\n300,12,south"), places{lac + "11": "north", lac + "0x5000c": "south"}, []string{"no service area code"}},
		"CIs that are SACs":     {utran("CI/SAC,RNC", "300,11,5,north\n300,12,5,south"), places{lac + "11": "north", lac + "0x5000c": "south"}, nil},
		"both forms of a CI":    {utran("RNC,cell", "300,5,11,north\n300,,327691,south"), nil, []string{"listed in two regions", "no service area code"}},

		"local ids": {
			files{"cells.csv": "Technology,MCC,MNC,TAC,Site ID,Cell ID,Region\nLTE,001,01,500,7001,1,north\nLTE,001,01,600,7003,1,south\nNR,001,01,600,7003,301,south"}, nil,
			[]string{"warning: cells.csv row 2, column cell: this cell and 2 more are numbered too low for a whole identity: 4G ids below 256"},
		},
		"too wide for gnb_id_bits": {files{"cells.csv": "rat,plmn,tac,gnb,cell,region\nnr,00101,1,7001,5000,north", "plan.yaml": "gnb_id_bits: 24"}, nil, []string{"too wide for a local id"}},
		"whole ids beside nodes":   {files: files{"cells.csv": "rat,plmn,tac,enb,eci,nci,region\nlte,00101,1,7001,1792257,,north\nnr,00101,1,7001,,99999999,north\nlte,00101,1,Hill,1792258,,north"}},
		"padded hexadecimal":       {cells("nr,001,01,000064,000010000,north"), nil, []string{"padded with zeros as hexadecimal is"}},
		"padded decimal":           {files: cells("gsm,001,01,00100,00017,north")},
		"said to be decimal":       {files{"cells.csv": cellHeadings + "gsm,001,01,0100,0007,north", "plan.yaml": "cells: {decimal: area}"}, places{gsmCell: "north"}, nil},
		"reserved areas":           {cells("gsm,1,1,0,1,north\nlte,1,1,65534,999,north\nnr,1,1,65534,99999,north"), nil, []string{"this cell and 1 more are in an area with a reserved code"}},
		"MCC and MNC swapped":      {cells("gsm,2,262,1,1,north\ngsm,1,262,1,1,north\ngsm,7,262,1,1,north"), nil, []string{"MCC 002", "MCC 001", "MCC 007"}},
	})
}

func TestOwnColumnsThatAPolicyWouldMisread(t *testing.T) {
	column := func(values ...string) files {
		return files{"cells.csv": gsmCells, "tables/t.csv": "name;date\nx;" + strings.Join(values, "\nx;")}
	}
	runCases(t, map[string]planCase{
		"dates":              {files: column("25 Dec 2026", "1 May 2026")},
		"numbers":            {files: column("1.5E+00", "２，５", "−3", "1.200E+03")},
		"codes":              {files: column("112", "110", "0800")},
		"day or month":       {column("01/05/2026", "03/10/2026"), nil, []string{"one form that tells day, month and year"}},
		"a note among dates": {column("2026-12-25", "2026-05-01", "Easter"), nil, []string{`"Easter" is no date`}},
		"days' numbers":      {column("46381", "46143"), nil, []string{"its day's number"}},
		"a word":             {column("1", "2", "about 3"), nil, []string{`"about 3" is no number`}},
		"thousands":          {column("1,5", "1.200"), nil, []string{`"1.200" is read as 1.2`}},
	})
}

func TestAnMNCThatIsOnlyShownWithThreeDigits(t *testing.T) {
	book, err := excelize.OpenReader(strings.NewReader(workbook(t, []any{"rat", "mcc", "mnc", "lac", "ci", "region"}, []any{"gsm", 1, 1, 1, 1, "north"})))
	testkit.Check(t, err)
	style, err := book.NewStyle(&excelize.Style{CustomNumFmt: new("000")})
	testkit.Check(t, errors.Join(err, book.SetCellStyle("Sheet1", "B2", "C2", style)))
	packed, err := book.WriteToBuffer()
	testkit.Check(t, err)
	runCases(t, map[string]planCase{"001": {files{"cells.xlsx": packed.String()}, nil, []string{"shows the MNC 001 and holds a number, which is read as 01"}}})
}

func TestOverrides(t *testing.T) {
	plan := func(cells, overrides string) files {
		return files{"cells.csv": cells, "moves.csv": cellHeadings + overrides, "plan.yaml": "overrides: moves.csv"}
	}
	const area = cellHeadings + "gsm,1,1,100,7,north\ngsm,1,1,100,8,north\ngsm,1,1,100,10-19,north\ngsm,1,1,200,7,north\n"
	const lac = "geran:001-01-100-"
	runCases(t, map[string]planCase{
		"a cell":   {plan(area, "gsm,1,1,100,7,south\ngsm,1,1,100,11,south"), places{lac + "7": "south", lac + "8": "north", lac + "11": "south", lac + "12": "north"}, nil},
		"a range":  {plan(area, "gsm,1,1,100,8-12,south"), places{lac + "7": "north", lac + "8": "south", lac + "12": "south", lac + "13": "north"}, nil},
		"an area":  {plan(area, "gsm,1,1,100,8,north\ngsm,1,1,100,,south"), places{lac + "8": "south", lac + "15": "south", lac + "99": "south", "geran:001-01-200-7": "north"}, nil},
		"in order": {plan(area, "gsm,1,1,100,,south\ngsm,1,1,100,8,north\ngsm,1,1,100,5,north\ngsm,1,1,100,5,south"), places{lac + "7": "south", lac + "8": "north", lac + "5": "south"}, nil},
		"nowhere":  {plan(area, "gsm,1,1,100,7,"), nil, []string{"error: moves.csv row 2, column region"}},
		"none":     {plan(area, ""), places{lac + "7": "north"}, nil},
	})
}

func TestInspectTellsWhatWasRead(t *testing.T) {
	found := inspect(t, files{
		"cells.xlsx":      sheets(t, "Notes", "to do", "2G", "Site,plmn,lac,ci,region\nHill,00101,1,1,north\nHill,00101,1,1,north", "4G", "plmn,tac,eci,region\n00101,1,3,south"),
		"regions.geojson": twoRegions(52, 52),
	})
	if diff := cmp.Diff([]routing.Reading{
		{File: "cells.xlsx", Sheet: "2G", Rows: 2, Technologies: map[setup.RAT]int{setup.GERAN: 2}, UnreadColumns: []string{"Site"}},
		{File: "cells.xlsx", Sheet: "4G", Rows: 1, Technologies: map[setup.RAT]int{setup.EUTRAN: 1}},
		{File: "cells.xlsx", Sheet: "Notes", Skipped: true},
		{File: "psaps.csv", Rows: 3},
		{File: "regions.geojson", Features: 2},
	}, found.Read); diff != "" {
		t.Error(diff)
	}
	doubted := slices.Collect(found.Doubted)
	if got, want := fmt.Sprint(len(doubted), doubted[0].Source, doubted[0].Doubts.Names()), `1 cells.xlsx sheet "4G" row 2 [local-id]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestANamedFileCountsOnlyWhileItIsNamed(t *testing.T) {
	plain := snapshotOf(t, nil)
	added := snapshotOf(t, files{"lte.csv": lteCells})
	if added.Revision() != plain.Revision() || len(added.Unread()) != 1 {
		t.Errorf("the plan has %v, and warns of %v", added.Names(), added.Unread())
	}
	named, err := added.With("plan.yaml", "cells: lte.csv")
	testkit.Check(t, err)
	packed, err := named.MarshalBinary()
	testkit.Check(t, err)
	var stored routing.Snapshot
	testkit.Check(t, stored.UnmarshalBinary(packed))
	if !slices.Contains(stored.Names(), "lte.csv") || stored.Revision() != named.Revision() || stored.Without("plan.yaml").Revision() != plain.Revision() {
		t.Errorf("the stored plan has %v", stored.Names())
	}
}
