package invite

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

const usualPIDF = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + `<presence xmlns:gs="urn:x" entity="pres:a@b"><dm:device id="1"><gp:usage-rules/>
<gs:Circle srsName="urn:ogc:def:crs:EPSG::4326" ><gml:pos>52.52 13.405</gml:pos><gs:radius uom="urn:m">85</gs:radius></gs:Circle></dm:device></presence>`

// checkPlainXML holds the quick scanner to what encoding/xml makes of a document.
func checkPlainXML(fatalf func(string, ...any), document string) (plain bool) {
	var quick, full shapeCollector
	if !scanPlainXML(document, &quick) {
		return false
	}
	err := scanXML([]byte(document), &full)
	// Line ends may differ, since XML turns each into LF.
	words := func(c shapeCollector) string { return strings.Join(strings.Fields(fmt.Sprint(c.shapes)), " ") }
	if err != nil || words(quick) != words(full) {
		fatalf("%q gives %s, but encoding/xml %s, %v", document, words(quick), words(full), err)
	}
	return true
}

func TestQuickScannerAgreesWithEncodingXML(t *testing.T) {
	if !checkPlainXML(t.Fatalf, usualPIDF) {
		t.Fatal("the usual document is left to encoding/xml")
	}
	testkit.Property(t, func(t *rapid.T) {
		document := []byte(usualPIDF)
		for range rapid.IntRange(1, 3).Draw(t, "faults") {
			document[rapid.IntRange(0, len(document)-1).Draw(t, "at")] = rapid.SampledFrom([]byte("<>/\"'=:&?!- \r\na1\xff")).Draw(t, "with")
		}
		checkPlainXML(t.Fatalf, string(document))
	})
}

func FuzzPlainXML(f *testing.F) {
	f.Add(usualPIDF)
	f.Fuzz(func(t *testing.T, document string) { checkPlainXML(t.Fatalf, document) })
}
