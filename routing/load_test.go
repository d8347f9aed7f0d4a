package routing_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/unicode/norm"

	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/routing"
)

var clean = files{
	"cells.csv": `rat,mcc,mnc,area,cell,region,lat,lon
geran,001,01,100,7,łódź,51.5,19.25
eutran,001,01,6699,1846531,upper-west,50.5,-1.5
`,
	"psaps.csv":       psapHeadings + "a,łódź upper-west,ecall-automatic ecall-manual,1,sip:a@psap.example,pull,yes,tone,tel:+441632960999\n" + defaultPSAP,
	"regions.geojson": collection(feature("łódź", square(19, 51, 1)), feature("upper-west", square(-2, 50, 1))),
	"numbering.yaml":  "prefixes:\n  ecall-manual: [\"0112\"]\n",
}

// content writes out all of a plan but where its rows stand.
func content(plan *routing.Plan) string {
	text := fmt.Sprintln(plan.Regions(), plan.Numbering().Rules())
	for row := range plan.Cells() {
		text += fmt.Sprintln(row.Cell, row.Region, row.Lat, row.Lon)
	}
	for _, psap := range plan.PSAPs() {
		psap.Source, psap.Extra = routing.Source{}, nil
		text += fmt.Sprintln(psap)
	}
	return text
}

func encoded(t *testing.T, e encoding.Encoding, text string) string {
	text, err := e.NewEncoder().String(text)
	testkit.Check(t, err)
	return text
}

func workbook(t *testing.T, rows ...[]any) string {
	book := excelize.NewFile()
	for i, row := range rows {
		testkit.Check(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
	}
	packed, err := book.WriteToBuffer()
	testkit.Check(t, err)
	return packed.String()
}

func TestPlannersFilesGiveWhatCleanOnesDo(t *testing.T) {
	cells := clean["cells.csv"]
	want := content(load(t, clean))
	for name, changed := range map[string]files{
		"UTF-16":              {"cells.csv": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(cells, ",", "\t"))},
		"code page":           {"cells.csv": encoded(t, charmap.Windows1250, cells), "psaps.csv": encoded(t, charmap.Windows1250, clean["psaps.csv"])},
		"named code page":     {"cells.csv": encoded(t, charmap.ISO8859_2, cells), "plan.yaml": "code_page: ISO-8859-2"},
		"decomposed capitals": {"cells.csv": norm.NFD.String(strings.ToUpper(cells))},
		"Excel in Europe": {"cells.csv": "\ufeffsep=;\r\nCell list, March;;\r\n;;\r\n" +
			"Site;Region ;Longitude;Latitude;Technology;MCC;MNC;LAC/TAC;Cell ID\r\n" +
			"\"Mast; old\";Łódź\u00a0;19,25;51,5;2G;1;1;100,0;7.0\r\n;;;\r\n" +
			"Café;Upper West;−1,5;50,5;4G/LTE;=\"001\";'01;6 699;1.846.531\r\nTotal;;;;;;;6799;\r\n"},
		"a column for each identity": {"cells.csv": `RAT,MCC,MNC,LAC,TAC,CI,eNodeB ID,Local Cell ID,Region,Lat,Long
GSM900,001,01,0x64,,7,,,łódź,51°30'N,19°15'0"E
E-UTRAN FDD,001,01,,6699,,7213,3,upper_west,N50.5,1.5 W
`},
		"eNodeB beside a whole or local id": {"cells.csv": `rat,mcc,mnc,area,cell,enb,region,lat,lon
geran,001,01,100,7,,łódź,51.5,19.25
lte,001,01,6699,3,7213,upper-west,50.5,-1.5
lte,001,01,6699,1.846531E+06,7213,upper-west,50.5,-1.5
`},
		"OpenCelliD": {"cells.csv": `radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal
GSM,1,1,100,7,0,19.25,51.5,1000,1,1,1459692342,1459692342,0
CDMA,1,4136,100,7,0,19.25,51.5,1000,1,1,1459692342,1459692342,0
LTE,1,1,6699,1846531,0,-1.5,50.5,1000,1,1,1459692342,1459692342,0
`},
		"OpenCelliD without headings": {"cells.csv": "GSM,1,1,100,7,0,19.25,51.5,1,1,1,1,1,0\nLTE,1,1,6699,1846531,0,-1.5,50.5,1,1,1,1,1,0"},
		"workbook": {"CELLS.XLSX": workbook(t, []any{"Our cells"}, nil, []any{"Radio", "MCC", "MNC", "TAC", "ECI", "Region", "Lat", "Lon"},
			[]any{"GSM", 1, 1, 100, 7, "Łódź", 51.5, 19.25}, []any{"LTE", "001", "01", 6699.0, 1846531, nil, 50.5, -1.5})},
		"PSAPs as typed": {"psaps.csv": `Priority;PSAP ID;Region;Class;SIP URI;Modem;NG-eCall;Echo canceller;Test URI;Notes
1,0;a;łódź, upper-west;eCall Automatic, ECALL_MANUAL;<SIP:a@PSAP.example>;Pull;TRUE;Tone;tel:+44 1632 960999;"new,
since May"
1;all;*;Emergency;sip:112@psap.example;;;;n/a;
`},
		"QGIS": {"regions.geojson": `{"type":"FeatureCollection","name":"r","crs":{"type":"name","properties":{"name":"urn:ogc:def:crs:OGC:1.3:CRS84"}},"features":[
{"type":"Feature","properties":{"fid":1,"REGION":"Łódź "},"geometry":{"type":"MultiPolygon","coordinates":[[[[19,51,0],[20,51,0],[20,52,0],[19,52,0]]]]}},
{"type":"Feature","properties":{"Region":"łódź"},"geometry":null},
{"type":"Feature","id":3,"properties":{"Region":"Upper West"},"geometry":{"type":"GeometryCollection","geometries":[{"type":"Point","coordinates":[0,0]},{"type":"Polygon","coordinates":[` + square(-2, 50, 1) + `]}]}}]}`},
		"YAML as typed": {"numbering.yml": "\ufeffPrefixes:\r\n\teCall_Manual: 0112\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			snapshot := snapshotOf(t, clean)
			for name, content := range changed {
				snapshot, _ = snapshot.With(name, content)
			}
			plan, problems := routing.Load(snapshot)
			testkit.Check(t, problems.Err())
			if diff := cmp.Diff(want, content(plan)); diff != "" {
				t.Error(diff)
			}
		})
	}
}

func TestIdentities(t *testing.T) {
	for row, want := range map[string]string{
		"lte,310,4,1,256,":        "eutran:310-004-1-256",
		"lte,310,026,1,256,":      "eutran:310-026-1-256",
		"lte,001,001,1,256,":      "eutran:001-001-1-256",
		"lte,999,0,1,*,":          "eutran:999-00-1-?",
		"5G NR,1,1,1,5,2":         "nr:001-01-1-8197",
		"nr,1,1,010,68719476735,": "nr:001-01-10-68719476735",
	} {
		plan := load(t, files{"cells.csv": "rat,mcc,mnc,area,cell,gNB id,region\n" + row + ",north", "plan.yaml": "gnb_id_bits: 24"})
		for got := range plan.Cells() {
			if got.Cell.String() != want {
				t.Errorf("%s: got %s, want %s", row, got.Cell, want)
			}
		}
	}
}

func TestOneColumnForThePLMN(t *testing.T) {
	for plmn, want := range map[string]string{
		"00101": "001-01", "001001": "001-001", "101": "001-01", "1001": "001-001", "99999.0": "999-99", `="00101"`: "001-01",
		"001-01": "001-01", "999 999": "999-999", "001 / 01": "001-01", "999_1": "999-01", "310-4": "310-004",
		"": "the value is missing", "999": "is not an MCC and an MNC", "Jan-01": "is not an MCC", "00F110": "is not an MCC", "0010100": "is not an MCC",
	} {
		plan, problems := routing.Load(snapshotOf(t, files{"cells.csv": "rat,MCC-MNC,area,cell,region\ngsm," + plmn + ",1,2,north"}))
		got := fmt.Sprint(problems)
		if plan != nil {
			got, want = content(plan), "geran:"+want+"-1-2"
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", plmn, got, want)
		}
	}
	both := load(t, files{"cells.csv": "rat,PLMN,mcc,mnc,area,cell,region\ngsm,Testnet,001,01,1,2,north"})
	if got := content(both); !strings.Contains(got, "geran:001-01-1-2") {
		t.Errorf("beside mcc and mnc: %s", got)
	}
}

func TestPolicyGivesEachFileAsUTF8(t *testing.T) {
	got := load(t, files{"Policy/a.rego": "\ufeffpackage a\r\n"}).Policy()
	if diff := cmp.Diff([]routing.PolicyFile{{Path: "policy/a.rego", Text: "package a\n"}}, got); diff != "" {
		t.Error(diff)
	}
}

func TestProblems(t *testing.T) {
	const placed = "rat,mcc,mnc,area,cell,lat,lon\n"
	cells := func(rows string) files { return files{"cells.csv": cellHeadings + rows} }
	psaps := func(rows string) files { return files{"psaps.csv": psapHeadings + defaultPSAP + rows} }
	shapes := collection(feature("a", square(10, 50, 2)), feature("b", square(11, 51, 2)))
	for want, plan := range map[string]files{
		`error: cells.csv row 2, column cell: "2.68E+10" is in scientific`:                                                           cells("nr,001,01,1,2.68E+10,a"),
		`row 2, column area: "8.000" may be 8 or 8000`:                                                                               cells("nr,001,01,8.000,1,a"),
		`"1A2B" is not a decimal number; if the column is hexadecimal`:                                                               cells("nr,001,01,1A2B,1,a"),
		`"70000" is not a 2G cell identity`:                                                                                          cells("gsm,001,01,1,70000,a"),
		`"1.5" is not a whole number`:                                                                                                cells("gsm,001,01,1,1.5,a"),
		`column region: "#N/A" is a spreadsheet's error`:                                                                             cells("gsm,001,01,1,1,#N/A"),
		`column rat: "#REF!" is a spreadsheet's error`:                                                                               cells("#REF!,001,01,1,1,a"),
		`unknown technology "2G/3G"`:                                                                                                 cells("2G/3G,001,01,1,1,a"),
		`row 3, column region: the cell geran:001-01-1-1 is in two regions: "b" here and "a" in cells.csv row 2`:                     cells("gsm,001,01,1,1,a\n2g,1,1,1,1,b"),
		`row 3, column mnc: the MNC has lost its zeros, and may be 01 or 001`:                                                        cells("gsm,001,001,1,1,a\ngsm,1,1,1,2,a"),
		`row 2, column region: the row ends before`:                                                                                  cells("gsm,001,01,1,1"),
		`warning: cells.csv row 2, column region: this cell and 1 more are outside every region`:                                     cells("gsm,001,01,1,1,\ngsm,001,01,1,2,"),
		`warning: cells.csv: the table has no cells`:                                                                                 cells(""),
		`warning: cells.csv row 2: the file is not Unicode, and is read as windows-1252, which gives "süd"`:                          cells("gsm,001,01,1,1,s\xfcd"),
		`row 1, column cell: the column "cell" is missing; add it, with the CI, SAC, ECI or NCI, or rename the right one of "Zelle"`: {"cells.csv": "rat,mcc,mnc,area,Zelle,region"},
		`or one column plmn with values like 001-01`:                                                                                 {"cells.csv": "rat,area,cell,region"},
		`row 3: the row has only one value, "END"`:                                                                                   cells("gsm,001,01,1,1,a\nEND"),
		`policy/a.rego: Policy/a.rego is there too`:                                                                                  {"policy/a.rego": "", "Policy/a.rego": ""},
		`more than 5000000 corners`:                                                                                                  {"regions.geojson": feature("a", "["+strings.Repeat("[0,0],", 5_000_000)+"[0,0]]")},
		`start the table with one like "id,regions,classes,priority,uri"`:                                                            {"psaps.csv": defaultPSAP},
		`there is no regions.geojson`:                                                                                                {"cells.csv": placed},
		`column lat: "5820000" is not a latitude in degrees`:                                                                         {"cells.csv": placed + "gsm,1,1,1,1,5820000,392000", "regions.geojson": shapes},
		`polygons of two regions, "a" and "b"`:                                                                                       {"cells.csv": placed + "gsm,1,1,1,1,51.5,11.5", "regions.geojson": shapes},
		`latitude and longitude swapped`:                                                                                             {"cells.csv": placed + "gsm,1,1,1,1,10.5,50.5", "regions.geojson": shapes},
		`set gnb_id_bits`:                                                                                                            {"cells.csv": "rat,mcc,mnc,tac,gnb,cell,region\nnr,1,1,1,9,1,a"},
		`nor a cell of the base station 9`:                                                                                           {"cells.csv": "rat,mcc,mnc,tac,enb,cell,region\nlte,1,1,1,9,300,a"},
		`does not give the whole cell identity`:                                                                                      {"cells.csv": "rat,mcc,mnc,tac,enb,cell,region\nlte,1,1,1,,3,a"},

		`psaps.csv row 3, column id: the id "ALL" is in psaps.csv row 2 too`: psaps("ALL,a,emergency,1,sip:a@b.example"),
		`"a;lr" cannot be an id`:                                       psaps("a;lr,a,emergency,1,sip:a@b.example"),
		`unknown class "ecall-manul"; did you mean "ecall-manual"?`:    psaps("a,a,ecall-manul,1,sip:a@b.example"),
		`column modem: unknown value "pul"; did you mean "pull"?`:      psaps("a,a,emergency,1,sip:a@b.example,pul"),
		`column uri: "a@b.example" is not a SIP`:                       psaps("a,a,emergency,1,a@b.example"),
		`"sip:a@b.example:99999" is not`:                               psaps("a,a,emergency,1,sip:a@b.example:99999"),
		`"sip:a@b.example>\nVia: x" is not`:                            psaps("a,a,emergency,1,\"sip:a@b.example>\nVia: x\""),
		`error: psaps.csv: there is no national default`:               {"psaps.csv": psapHeadings + "a,a,emergency,1,sip:a@b.example"},
		`column moden: this column is not read; did you mean "modem"?`: {"psaps.csv": "id,regions,classes,priority,uri,moden\n" + defaultPSAP},

		`regions.geojson line 3, feature 2: the corner 392000, 5820000 is not`:     {"regions.geojson": collection(feature("a", square(1, 1, 1)), feature("b", square(392000, 5820000, 1)))},
		`crs: the coordinates are projected`:                                       {"regions.geojson": `{"type":"FeatureCollection","crs":{"properties":{"name":"urn:ogc:def:crs:EPSG::25833"}}}`},
		`the property "region" is missing; add it, or give the right one of "GEN"`: {"regions.geojson": `{"type":"Feature","properties":{"GEN":"a"}}`},
		`more than 100000 features`:                                                {"regions.geojson": collection(strings.Repeat("{},", 100_000) + "{}")},
		`the coordinates are incomplete`:                                           {"regions.geojson": feature("a", "[[1,1],[2,null],[2,2]]")},
		`regions.geojson line 2: this is not valid JSON`:                           {"regions.geojson": "{\n,}"},

		`numbering.yaml line 1: unknown key "prefix"; did you mean "prefixes"?`: {"numbering.yaml": "prefix: {}"},
		`"112 911" is not one telephone number`:                                 {"numbering.yaml": "emergency_numbers: 112 911"},
		`the emergency number 112 would be routed as ecall-test`:                {"numbering.yaml": "test_numbers: 112"},
		`the emergency number 112 would be routed as ecall-manual`:              {"numbering.yaml": "prefixes: {ecall-manual: 11}"},
		`1126 stands for both`:                                                  {"numbering.yaml": "prefixes: {ecall-manual: 1126, emergency: 1126}"},
		`a real eCall could go to a test address`:                               {"numbering.yaml": "{prefixes: {ecall-manual: 1126}, test_numbers: 11260}"},
		`pattern 1 tests no bit`:                                                {"numbering.yaml": "patterns: {contains: CC, class: emergency, user_to_user: {mask: 8}}"},
		`plan.yaml line 1, time_zone: "Local" is no time zone`:                  {"plan.yaml": "time_zone: Local"},
	} {
		if _, problems := routing.Load(snapshotOf(t, plan)); !strings.Contains(fmt.Sprint(problems), want) {
			t.Errorf("got %v\nwant %s", problems, want)
		}
	}
}

func TestAllProblemsAreListedAndNoneBuriesTheOthers(t *testing.T) {
	_, problems := routing.Load(snapshotOf(t, files{
		"cells.csv": cellHeadings + strings.Repeat("gsm,1,1,1,x,a\n", 1000) + "6G,1,1,y,1,a\n",
		"psaps.csv": psapHeadings + "all,*,emergency,first,sip:112@psap.example\n",
		"plan.yaml": "zone: UTC",
	}))
	var got []string
	for _, p := range problems[199:] {
		got = append(got, fmt.Sprintf("%s %d %s", p.File, p.Row, p.Column))
	}
	want := []string{"cells.csv 201 cell", "cells.csv 1002 rat", "cells.csv 1002 area", "plan.yaml 1 ", "psaps.csv 2 priority", "cells.csv 0 cell"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
