package invite

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"
	"github.com/paulmach/orb/planar"
	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestWhatGatewaysCarryBesideTheNumber(t *testing.T) {
	for _, tt := range []struct{ uri, header, want string }{
		{"tel:112;npdi;rn=+e217-1", "Subject: x", "+E217-1   []"},
		{"sip:112;rn=E2171;npdi@gw.example;user=phone", "Subject: x", "E2171   []"},
		{"sip:112@gw.example;RN=%2312", "Subject: x", "#12   []"},
		{sos, `P-Access-Network-Info: GSTN;gstn-location="03130001000020";network-provided`, " 03130001000020  []"},
		{sos, "User-to-User: 04ab08;encoding=hex;purpose=isdn-uui", "  04ab08 []"},
		{sos, `User-to-User: ff;purpose=other, "04AB"`, "  04ab []"},
		{sos, "User-to-User: hello", "   [user-to-user-unreadable]"},
		{sos, "Geolocation: <https://lis.example/a>", "   [location-by-reference]"},
		{sos, "Geolocation: <cid:gone@x.example>", "   [location-unreadable]"},
	} {
		call := read(t, tt.uri, "", tt.header)
		if got := fmt.Sprintf("%s %s %x %v", call.RoutingNumber, call.GSTNLocation, call.UserToUser, call.Anomalies); got != tt.want {
			t.Errorf("%s, %s:\n got %q\nwant %q", tt.uri, tt.header, got, tt.want)
		}
	}
	if call := read(t, sos, "<tuple><civicAddress/></tuple>", "Content-Type: application/pidf+xml"); fmt.Sprint(call.Anomalies) != "[location-civic-only]" {
		t.Errorf("a street address gives %v", call.Anomalies)
	}
}

func locationIn(t *testing.T, document string) orb.Point {
	t.Helper()
	call := read(t, sos, document, "Content-Type: application/pidf+xml")
	if call.Location == nil {
		t.Fatalf("%s: %v", document, call.Anomalies)
	}
	return orb.Point{call.Location.Lon, call.Location.Lat}
}

func TestAnArcBandGivesAPointInTheBand(t *testing.T) {
	mast := orb.Point{13, 52}
	for angles, bearing := range map[string]float64{
		`<startAngle>20</startAngle><openingAngle>120</openingAngle>`:                                    80,
		`<startAngle>350</startAngle><openingAngle>40</openingAngle>`:                                    10,
		`<startAngle>0</startAngle><openingAngle uom="urn:ogc:def:uom:EPSG::9101">3.1416</openingAngle>`: 90,
	} {
		point := locationIn(t, `<ArcBand><pos>52 13</pos><innerRadius>3000</innerRadius><outerRadius>5000</outerRadius>`+angles+`</ArcBand>`)
		if math.Abs(geo.DistanceHaversine(mast, point)-4000) > 5 || math.Abs(geo.Bearing(mast, point)-bearing) > 0.1 {
			t.Errorf("%s: %v", angles, point)
		}
	}
}

// The polygons are stars, with deep bays, and some lie across longitude 180.
func TestAPolygonGivesAPointInIt(t *testing.T) {
	testkit.Property(t, func(rt *rapid.T) {
		lon := rapid.SampledFrom([]float64{13, 180}).Draw(rt, "longitude")
		radii := rapid.SliceOfN(rapid.SampledFrom([]float64{0.01, 0.1, 1}), 3, 15).Draw(rt, "radii")
		var ring orb.Ring
		var list strings.Builder
		for i, radius := range append(radii, radii[0]) {
			sin, cos := math.Sincos(2 * math.Pi * float64(i%len(radii)) / float64(len(radii)))
			ring = append(ring, orb.Point{lon + radius*sin, 50 + radius*cos})
			fmt.Fprint(&list, ring[i].Lat(), " ", math.Remainder(ring[i].Lon(), 360), " ")
		}
		point := locationIn(t, "<Polygon><LinearRing><posList>"+list.String()+"</posList></LinearRing></Polygon>")
		if math.Abs(point.Lon()) > 180 || !planar.RingContains(ring, orb.Point{math.Mod(point.Lon()+360, 360), point.Lat()}) {
			rt.Fatalf("%v is outside", point)
		}
	})
}
