package proxy

import (
	"fmt"
	"slices"

	"github.com/ecallctl/ecallctl/internal/engine"
	"github.com/ecallctl/ecallctl/internal/sip"
)

// whereabouts is what we know of a caller's place that the INVITE does not say.
type whereabouts struct {
	// accessInfo is a cell that only the tap knew, as in P-Access-Network-Info.
	accessInfo string
	// position is that of the cell, for a PSAP that asks for it.
	position *engine.CellPosition
	// id makes the Content-ID of the position unique.
	id string
}

func whereaboutsFor(decision *engine.Decision, psap string) *whereabouts {
	var w whereabouts
	if decision.CellFromTap {
		w.accessInfo, _ = sip.AccessNetworkInfo(decision.Call.Cell) // A part of a cell cannot be written.
	}
	if position := decision.CellPosition; position != nil && slices.Contains(position.PSAPs, psap) {
		w.position, w.id = position, decision.ID
	}
	if w == (whereabouts{}) {
		return nil
	}
	return new(w)
}

func (w *whereabouts) addTo(invite *sip.Message) {
	if w == nil {
		return
	}
	if w.accessInfo != "" {
		invite.Headers.Push("P-Access-Network-Info", w.accessInfo+";network-provided")
	}
	if w.position != nil {
		w.addLocation(invite)
	}
}

// cellLocation is a PIDF-LO document (RFC 4119, RFC 5491). It has a point, since the
// plan does not say how far a cell reaches, and the method tells that it is a mast's.
const cellLocation = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" +
	`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"` +
	` xmlns:gml="http://www.opengis.net/gml" entity="pres:%s"><tuple id="cell"><status><gp:geopriv><gp:location-info>` +
	`<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>%.5f %.5f</gml:pos></gml:Point>` +
	`</gp:location-info><gp:usage-rules/><gp:method>Cell</gp:method></gp:geopriv></status></tuple></presence>`

// addLocation leaves alone a call that has a location of any kind, even one that we
// cannot read (RFC 6442 section 4.1), and a body that could not be put together again.
func (w *whereabouts) addLocation(invite *sip.Message) {
	parts, intact := invite.Parts()
	_, hasPart := parts.Find(sip.TypePIDF)
	if !intact || hasPart || invite.Headers.Index("Geolocation") >= 0 || invite.Headers.Index("Content-Encoding") >= 0 {
		return
	}
	id := "cell-" + w.id + "@ecallctl.invalid"
	document := fmt.Appendf(nil, cellLocation, id, w.position.Lat, w.position.Lon)
	invite.SetParts(append(parts, sip.NewPart(sip.TypePIDF, id, "by-reference;handling=optional", document))...)
	invite.Headers.Add("Geolocation", "<cid:"+id+">")
	if invite.Headers.Index("Geolocation-Routing") < 0 {
		invite.Headers.Add("Geolocation-Routing", "yes") // RFC 6881 section 9.3
	}
}
