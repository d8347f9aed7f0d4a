package routing

import (
	"math"

	"github.com/ecallctl/ecallctl/setup"
)

// identity is what a row says of which cells it covers.
type identity struct {
	network uint16
	rat     setup.RAT
	area    uint32
	ids     idRange
	// utran lacks an RNC id that is part of ids.
	utran utranID
	// ci is a 3G row's cell identity, if utran says that it is paired with the SAC in ids.
	ci idRange
}

// identify gives a technology that is noVoice for a row that is to be left out.
func (r *cellReader) identify() identity {
	var id identity
	var column int
	if r.byGlobalID {
		id, column = r.identifyByGlobalID()
	} else {
		id.network, id.rat = r.networkID(r.writtenNetwork())
		if id.rat != noVoice {
			id.area = r.area(id.rat)
			id.ids, column = r.ids(id.rat)
		}
	}
	if id.rat == setup.UTRAN && id.ids.first != wholeArea {
		r.nameUTRAN(&id, column)
	}
	if r.hasGlobalID && !r.byGlobalID && id.rat != noVoice {
		r.compareGlobalID(&id)
	}
	if id.area == anyArea && id.rat != noVoice && (!hasUniqueIDs(id.rat) || id.ids.first == wholeArea) {
		r.add(Error, r.at, "area", fault{"the value is missing", "give the LAC or TAC; only a 4G or 5G cell can do without"})
	}
	r.doubts |= r.unsignalled(id)
	return id
}

// nameUTRAN tells a SAC from a CI by the column, and reads the other if the row has both.
func (r *cellReader) nameUTRAN(id *identity, column int) {
	isWide := id.ids.last > math.MaxUint16
	switch {
	case (column == colSAC || column == colSAI) && !isWide:
		id.utran = namedSAC
		if ci, ok := r.cellBesideSAC(); ok {
			id.utran, id.ci = namedSAC|paired, ci
		}
	case column != colSAC && r.row.Get(colSAC) != "":
		if sac, f := r.parseIDs(setup.UTRAN, colSAC); f == nil && sac.last <= math.MaxUint16 {
			id.utran, id.ids, id.ci = namedSAC|paired, sac, id.ids
		}
	case column == colCI || isWide || r.row.Get(colRNC) != "" && column == colCell && !r.isEitherHeading():
		id.utran = namedCI
	}
}

// isEitherHeading recognises a heading such as "CI/SAC", which says that the two are equal.
func (r *cellReader) isEitherHeading() bool {
	return containsAny(r.sheet.Heading(colCell), "sac")
}

// cellBesideSAC passes over a value that is no number, such as the cell's name.
func (r *cellReader) cellBesideSAC() (idRange, bool) {
	if column, filled := r.pick(colCI, colCell); filled {
		ci, f := r.parseIDs(setup.UTRAN, column)
		return ci, f == nil
	}
	global, f := r.parseGlobalID(setup.UTRAN, colCGI)
	return single(global.id), f == nil
}

// withRNC moves the RNC id of a single 3G cell into utran, from the identity's upper
// bits or from its own column. That column may hold a name, which says nothing.
func (r *cellReader) withRNC(rec record) record {
	rnc := rec.id >> ciBits
	if written := r.row.Get(colRNC); rnc == 0 && written != "" && !rec.utran.isSAC() {
		if value, f := r.parse(colRNC, written, "", maxRNC, nil); f == nil && value > 0 {
			rnc, rec.utran = value, rec.utran|rncApart
		}
	}
	rec.id &= math.MaxUint16
	rec.utran |= utranID(rnc << rncShift)
	return rec
}

// The area codes that a handset keeps when it has no valid one (TS 23.003 4.1, 19.4.2.3).
const (
	deletedArea     = 0xfffe
	deletedWideArea = 0xfffffe
)

// unsignalled doubts an identity that no call will carry.
func (r *cellReader) unsignalled(id identity) (doubts Doubts) {
	if id.rat == noVoice {
		return 0
	}
	if id.area == 0 || id.area == deletedArea && id.rat != setup.NR || id.area == deletedWideArea {
		doubts |= reservedArea
	}
	localBits := r.settings.localBits(id.rat)
	if id.rat == setup.NR && r.settings.GNBIDBits == 0 {
		localBits = nciBits - usualGNBIDBits
	}
	if hasUniqueIDs(id.rat) && id.ids.last>>localBits == 0 && r.doubts&paddedHex == 0 {
		doubts |= localID
	}
	return doubts
}
