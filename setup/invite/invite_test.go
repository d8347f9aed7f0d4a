package invite

import (
	"bytes"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/internal/format/isup"
	"github.com/ecallctl/ecallctl/internal/testkit"
	"github.com/ecallctl/ecallctl/setup"
)

const sos = "urn:service:sos"

func read(t *testing.T, uri, body string, headers ...string) setup.Call {
	t.Helper()
	call, err := Parse([]byte(strings.Join(append([]string{"INVITE " + uri + " SIP/2.0"}, headers...), "\r\n") + "\r\n\r\n" + body))
	testkit.Check(t, err)
	return call
}

func TestCalledNumber(t *testing.T) {
	for uri, want := range map[string]string{
		"TEL:1-1-2;phone-context=+44":       "112",
		"sips:112;phone-context=x@h":        "112",
		"sip:%2B44(7700)900.1@h;user=phone": "+4477009001",
		"sip:1982cc112@h":                   "1982CC112",
		"sip:192.0.2.112":                   "",
		"sip:face@h":                        "",
		"sip:user112@h":                     "",
	} {
		if call := read(t, uri, ""); call.Called != want || call.Class != ecflags.NonEmergency {
			t.Errorf("%s: got %q, %s", uri, call.Called, call.Class)
		}
	}
}

func TestCellLayouts(t *testing.T) {
	const pani, id = "P-Access-Network-Info: ", ";utran-cell-id-3gpp="
	for headers, want := range map[string]string{
		pani + "3GPP-GERAN;cgi-3gpp=001001000A000B":                                                    "geran:001-001-10-11",
		pani + "3gpp-utran-tdd" + id + "001001000A000000B":                                             "utran:001-001-10-11",
		pani + "3GPP-UTRAN;utran-sai-3gpp=001001000A000B":                                              "utran:001-001-10-11",
		pani + "3GPP-E-UTRAN-FDD" + id + "0010001000A000000B":                                          "eutran:001-00-65546-11",
		pani + "3GPP-E-UTRAN" + id + "00100001000A000000B":                                             "eutran:001-000-65546-11",
		pani + "3GPP-NR-TDD" + id + "00100100000AFFFFFFFFF":                                            "nr:001-001-10-68719476735",
		pani + "3GPP-NR-U-FDD" + id + "0010100000A00000000B0123456789A":                                "nr:001-01-10-11",
		pani + "IEEE-802.11\r\nCellular-Network-Info: 3GPP-GERAN;cgi-3gpp=0010100010002":               "geran:001-01-1-2",
		pani + "3GPP-GERAN;cgi-3gpp=1;network-provided, 3GPP-GERAN;cgi-3gpp=0010100010002":             "geran:001-01-1-2",
		pani + "3GPP-GERAN;cgi-3gpp=0010100010002, 3GPP-GERAN;cgi-3gpp=0010100030004;Network-Provided": "geran:001-01-3-4",
		pani + "3GPP-UTRAN" + id + "0010100010002":                                                     "",
		pani + "3GPP-GERAN;cgi-3gpp=0A10100010002":                                                     "",
		pani + "3GPP-GERAN;cgi-3gpp=00101+0010002":                                                     "",
	} {
		call := read(t, sos, "", headers)
		if call.Cell.String() != want {
			t.Errorf("%s: got %q, want %q", headers, call.Cell, want)
		}
		if want == "" && (!slices.Contains(call.Anomalies, badCell) || pani+call.UnreadCell != headers) {
			t.Errorf("%s: noted %v and kept %q", headers, call.Anomalies, call.UnreadCell)
		}
	}
}

func TestCaller(t *testing.T) {
	for header, want := range map[string]setup.Caller{
		`P-Asserted-Identity: "A, B" <sip:+447700900001@h>, <tel:+447700900002>`:       {Number: "+447700900002"},
		`P-Asserted-Identity: <sip:001010123456789@ims.mnc001.mcc001.3gppnetwork.org>`: {IMSI: "001010123456789"},
		`m: <sip:h>;+sip.instance="<urn:gsma:imei:00000000-000001-0;svn=01>"`:          {IMEI: "000000000000010"},
		`m: <<"broken;+sip.instance=`: {},
		`From: <tel:+447700900001>`:   {},
	} {
		if got := read(t, sos, "", header).Caller; got != want {
			t.Errorf("%s: got %+v", header, got)
		}
	}
}

func TestProbeHeader(t *testing.T) {
	for _, test := range []struct {
		uri, value string
		want       setup.Probe
		anomalies  []setup.Anomaly
	}{
		{"urn:service:test.sos.ecall", "class=ecall-manual; psap=n%C3%B6rd", setup.Probe{Class: ecflags.Manual, PSAP: "nörd"}, nil},
		{sos, "", setup.Probe{Class: ecflags.Emergency}, nil},
		{"tel:1127", "class=odd", setup.Probe{}, []setup.Anomaly{badProbeHeader}},
	} {
		call := read(t, test.uri, "", "ecall-probe: "+test.value)
		if call.Class != ecflags.Test || *call.Probe != test.want || !slices.Equal(call.Anomalies, test.anomalies) {
			t.Errorf("%q: got %s, %+v, %v", test.value, call.Class, call.Probe, call.Anomalies)
		}
	}
}

func TestTestFlagNeverDivertsARealCall(t *testing.T) {
	call, err := Parse(bytes.Replace(sample(t, "test-urn.sip"), []byte("test.sos.ecall"), []byte("sos.ecall.manual"), 1))
	testkit.Check(t, err)
	if call.Class != ecflags.Manual || !slices.Equal(call.Anomalies, []setup.Anomaly{msdTestFlag}) {
		t.Errorf("got %s, %v", call.Class, call.Anomalies)
	}
}

func TestSIPI(t *testing.T) {
	message, err := isup.NewIAM("1127013", "+447700900901")
	testkit.Check(t, err)
	iam, err := message.Append(nil)
	testkit.Check(t, err)
	for _, test := range []struct {
		uri, body, called, caller string
		anomalies                 []setup.Anomaly
	}{
		{"sip:1127013@h", string(iam), "1127013", "+447700900901", nil},
		{"sip:h", string(iam), "1127013", "+447700900901", nil},
		{"sip:1126@h", string(iam), "1126", "+447700900901", []setup.Anomaly{isupDisagrees}},
		{"sip:1126@h", "\x01\x00", "1126", "", []setup.Anomaly{badISUP}},
	} {
		call := read(t, test.uri, test.body, "c: application/isup; version=itu-t92+")
		if strings.TrimSuffix(call.Called, "F") != test.called || call.Caller.Number != test.caller || !slices.Equal(call.Anomalies, test.anomalies) {
			t.Errorf("%s: got %+v", test.uri, call)
		}
	}
}

func TestShapes(t *testing.T) {
	point := func(pos string) string {
		return `<g:Point srsName="urn:ogc:def:crs:EPSG::4326"><g:pos>` + pos + `</g:pos></g:Point>`
	}
	for document, want := range map[string]*setup.Location{
		point("\n-1.5\t2 "): {Lat: -1.5, Lon: 2},
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + point("1 2"):                                  {Lat: 1, Lon: 2},
		`<person>` + point("1 1") + `</person><device>` + point("2 2") + point("3 3") + `</device>`:   {Lat: 2, Lon: 2},
		`<device><civicAddress/></device><tuple>` + point("4 4") + `</tuple>`:                         {Lat: 4, Lon: 4},
		`<Sphere srsName="EPSG::4979"><pos>1 2 300</pos><radius>9</radius></Sphere>`:                  {Lat: 1, Lon: 2, Radius: 9},
		`<Ellipse><pos>1 2</pos><semiMajorAxis>7</semiMajorAxis></Ellipse>`:                           {Lat: 1, Lon: 2, Radius: 7},
		`<ArcBand><pos>1 2</pos><innerRadius>1</innerRadius><outerRadius>NaN</outerRadius></ArcBand>`: {Lat: 1, Lon: 2},
		`<Polygon><pos>0 0</pos><pos>0 2</pos></Polygon>`:                                             {Lon: 1, Radius: 111319},
		`<Prism srsName="EPSG::4979"><Polygon><posList>0 0 5 0 2 5</posList></Polygon></Prism>`:       {Lon: 1, Radius: 111319},
		`<Point srsName="epsg:4326"><coordinates>37:30:00N 122:15:00W</coordinates></Point>`:          {Lat: 37.5, Lon: -122.25},
		point("NaN 2"):                           nil,
		`<location-info><Blob/></location-info>`: nil,
		point("91 2"):                            nil,
		`<Point srsName="EPSG::25832"><pos>1 2</pos></Point>`: nil,
		strings.Repeat("<a>", 20000) + point("1 2"):           nil,
	} {
		call := read(t, sos, document, "Content-Type: application/pidf+xml")
		if diff := cmp.Diff(want, call.Location); diff != "" || slices.Contains(call.Anomalies, badLocation) != (want == nil) {
			t.Errorf("%.100s: %v\n%s", document, call.Anomalies, diff)
		}
	}
}

func TestOnlyYesAllowsRouting(t *testing.T) {
	const yes = "Geolocation-Routing: yes\r\n"
	for header, want := range map[string]bool{
		yes: true, "geolocation-routing: YES\r\n": true,
		"": false, "Geolocation-Routing: no\r\n": false, "Geolocation-Routing: maybe\r\n": false, "Geolocation-Routing: no\r\n" + yes: false,
	} {
		call, err := Parse(bytes.Replace(sample(t, "ml-full.sip"), []byte(yes), []byte(header), 1))
		testkit.Check(t, err)
		if call.Location.Routable != want {
			t.Errorf("%q: routable is %v", header, !want)
		}
	}
}

func TestDamageNeverChangesTheClass(t *testing.T) {
	whole := sample(t, "ml-full.sip")
	first := bytes.IndexByte(whole, '\n') + 1
	testkit.Property(t, func(t *rapid.T) {
		data := bytes.Clone(whole[:rapid.IntRange(first+1, len(whole)).Draw(t, "length")])
		for range rapid.IntRange(0, 20).Draw(t, "faults") {
			data[rapid.IntRange(first, len(data)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("\r\n\x00\"<>;,:- \xff")).Draw(t, "byte")
		}
		if call, err := Parse(data); err != nil || call.Class != ecflags.Automatic {
			t.Fatalf("got %s, %v", call.Class, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(sample(f, v.File))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		data = bytes.Clone(data)
		call, err := Parse(data)
		if err != nil {
			return
		}
		if slices.Contains(call.Anomalies, readerFailed) {
			t.Fatal("the reader panicked")
		}
		before, err := json.Marshal(call)
		testkit.Check(t, err)
		clear(data)
		if after, _ := json.Marshal(call); !bytes.Equal(before, after) {
			t.Error("the call aliases the message")
		}
	})
}

func FuzzPIDF(f *testing.F) {
	f.Add(`<presence><tuple><Circle srsName="urn:ogc:def:crs:EPSG::4326"><pos>50.1 8.6</pos><radius>30</radius></Circle></tuple></presence>`)
	f.Add(`<device><Polygon srsName="urn:ogc:def:crs:EPSG::4326"><posList>50 8 51 8 51 9 50 8</posList></Polygon></device>`)
	f.Fuzz(func(t *testing.T, document string) {
		shapes, _ := scanShapes([]byte(document))
		for _, shape := range shapes {
			if location, ok := shape.location(); ok {
				if _, err := json.Marshal(location); err != nil || math.Abs(location.Lat) > 90 || math.Abs(location.Lon) > 180 {
					t.Errorf("%+v is no place (%v)", location, err)
				}
			}
		}
	})
}
