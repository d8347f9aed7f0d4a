package routing

import (
	"slices"

	"github.com/paulmach/orb"
	"github.com/paulmach/orb/geo"

	"github.com/ecallctl/ecallctl/setup"
)

func swapped(p orb.Point) orb.Point { return orb.Point{p.Lat(), p.Lon()} }

// placeByPosition gives the cells in narrow gaps their region, and holds the other
// cells against the polygons.
func (r *cellReader) placeByPosition() {
	var checked record // The sectors of a mast follow one another.
	for rec := range r.index.all() {
		isGiven := rec.doubts&byPolygon == 0
		rec.doubts &^= byPolygon
		switch {
		case rec.region == noRegion:
			r.placeOutsider(rec)
		case !isGiven || !rec.hasPosition() || r.regions.list[rec.region].Shape == nil || r.isOverridden(rec):
		case rec.lat == checked.lat && rec.lon == checked.lon && rec.region == checked.region:
			rec.doubts |= checked.doubts & ofPosition
		default:
			rec.doubts |= r.doubtPosition(rec)
			checked = *rec
		}
	}
	r.doubtOutliers()
}

// placeOutsider leaves a cell to the row of its range or area, if that has a region.
func (r *cellReader) placeOutsider(rec *record) {
	covering := r.index.search(rec.network, r.index.cell(rec))
	if rec.hasPosition() && !covering.hasRegion() {
		rec.region = r.shapes.nearest(rec.position())
	}
	switch {
	case rec.region != noRegion:
		rec.doubts |= inGap
	case rec.hasPosition() && r.shapes.holder(swapped(rec.position())) != noRegion:
		rec.doubts |= swappedAxes
	case !covering.hasRegion():
		rec.doubts |= outside
	}
}

// doubtPosition takes a cell whose row names a region that has polygons.
func (r *cellReader) doubtPosition(rec *record) Doubts {
	switch radius := r.settings.Boundaries.CellDistance; {
	case r.shapes.reaches(rec.region, rec.position(), radius):
		return 0
	case r.shapes.reaches(rec.region, swapped(rec.position()), radius):
		return swappedAxes
	}
	return farFromRegion
}

// doubtOutliers finds swapped coordinates in the regions that have no polygon: a cell
// is far from most cells, and would be among them with its two numbers exchanged.
func (r *cellReader) doubtOutliers() {
	const far, sampleSize = 500_000, 1001 // metres
	var lats, lons []float64
	records := r.index.records
	for i := 0; i < len(records); i += 1 + len(records)/sampleSize {
		if p := records[i].position(); records[i].hasPosition() {
			lats, lons = append(lats, p.Lat()), append(lons, p.Lon())
		}
	}
	if len(lats) < 3 {
		return
	}
	slices.Sort(lats)
	slices.Sort(lons)
	middle := orb.Point{lons[len(lons)/2], lats[len(lats)/2]}
	m := planeAt(middle)
	for rec := range r.index.all() {
		p := rec.position()
		if rec.hasPosition() && rec.region != noRegion && r.regions.list[rec.region].Shape == nil &&
			m.vectorTo(p).length() > 2*far && geo.Distance(middle, swapped(p)) < far {
			rec.doubts |= swappedAxes
		}
	}
}

// doubtIdentities finds what only all rows together show of their identities.
func (r *cellReader) doubtIdentities() {
	x := &r.index
	isSame := func(a, b *record) bool {
		return a.id == b.id && a.id != wholeArea && x.scopeOf(a) == x.scopeOf(b) && a.utran.rnc() == b.utran.rnc()
	}
	for start, end := 0, 0; start < len(x.records); start = end {
		var regions agreement
		for ; end == start || end < len(x.records) && isSame(&x.records[start], &x.records[end]); end++ {
			if x.records[end].region != noRegion {
				regions.add(&x.records[end])
			}
		}
		for i := start; i < end && regions.disputed; i++ {
			if x.records[i].doubts&localID == 0 {
				x.records[i].doubts |= inTwoRegions
			}
		}
	}
	for rec, last := range x.all() {
		isCIAlone := x.networks[rec.network].rat == setup.UTRAN && rec.utran&(namedCI|paired) == namedCI && !r.isOverridden(rec)
		if isCIAlone && (x.areas[areaKey{rec.network, rec.area}].disputed || last>>ciBits != 0) {
			rec.doubts |= lacksSAC
		}
	}
}
