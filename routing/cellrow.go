package routing

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/paulmach/orb"

	"github.com/ecallctl/ecallctl/setup"
)

// pick gives the first of the columns that is filled, or else that the sheet has.
func (r *cellReader) pick(columns ...int) (column int, filled bool) {
	column = columns[0]
	for _, c := range columns {
		if r.row.Get(c) != "" {
			return c, true
		}
		if !r.sheet.Has(column) {
			column = c
		}
	}
	return column, false
}

var (
	areaNames = map[setup.RAT]string{setup.GERAN: "a LAC", setup.UTRAN: "a LAC", setup.EUTRAN: "a TAC", setup.NR: "a TAC"}
	cellNames = map[setup.RAT]string{setup.GERAN: "a 2G cell identity", setup.UTRAN: "a 3G cell identity", setup.EUTRAN: "an ECI", setup.NR: "an NCI"}
)

// idRange is the cell identities that a row gives: one, several, or wholeArea.
type idRange struct{ first, last uint64 }

func single(id uint64) idRange { return idRange{id, id} }

// The widths to which hexadecimal codes are padded. In decimal they need more digits.
var (
	areaHexDigits = map[setup.RAT][]int{setup.GERAN: {4}, setup.UTRAN: {4}, setup.EUTRAN: {4, 6}, setup.NR: {4, 6}}
	cellHexDigits = map[setup.RAT][]int{setup.GERAN: {4}, setup.UTRAN: {4, 7}, setup.EUTRAN: {7}, setup.NR: {9}}
)

// parse reads a number in the base of its column, and doubts one that looks
// hexadecimal or is a date.
func (r *cellReader) parse(column int, text, what string, limit uint64, hexDigits []int) (uint64, *fault) {
	if r.row.Shown(column).IsDate {
		r.doubts |= shownAsDate
	}
	digits := unwrap(text)
	switch {
	case r.isHex[column] && digits != "" && !hasHexPrefix(digits):
		text = "0x" + digits
	case !r.isDecimal[column] && isPadded(digits, hexDigits):
		r.doubts |= paddedHex
	}
	return parseWhole(text, what, limit)
}

// isPadded leaves out 0001 to 0009, which are the same in either base.
func isPadded(text string, widths []int) bool {
	return len(text) > 1 && text[0] == '0' && slices.Contains(widths, len(text)) && isDigits(text) && len(strings.TrimLeft(text, "0")) > 1
}

// code reads the number in a column.
func (r *cellReader) code(column int, what string, limit uint64, hexDigits []int) uint64 {
	value, f := r.parse(column, r.row.Get(column), what, limit, hexDigits)
	if f != nil {
		r.fail(column, *f)
	}
	return value
}

// area gives anyArea if the row has none, which will do for a 4G or 5G cell.
func (r *cellReader) area(rat setup.RAT) uint32 {
	column, filled := r.pick(r.areas[rat]...)
	if !r.sheet.Has(column) || !filled && hasUniqueIDs(rat) {
		return anyArea
	}
	maxArea, _ := rat.Limits()
	return uint32(r.code(column, areaNames[rat], uint64(maxArea), areaHexDigits[rat]))
}

// parseIDs reads one identity, or a range such as 1000-1999.
func (r *cellReader) parseIDs(rat setup.RAT, column int) (idRange, *fault) {
	_, maxID := rat.Limits()
	text := r.row.Get(column)
	firstText, lastText, isRange := cutRange(text)
	if r.hasLastCell && !isRange && r.row.Get(colLastCell) != "" && !r.isBesideSAC(rat, column) {
		firstText, lastText, isRange = text, r.row.Get(colLastCell), true
	}
	first, f := r.parse(column, firstText, cellNames[rat], maxID, cellHexDigits[rat])
	if !isRange || f != nil {
		return single(first), f
	}
	last, f := r.parse(column, lastText, cellNames[rat], maxID, cellHexDigits[rat])
	if f == nil && last < first {
		f = &fault{
			fmt.Sprintf("the range from %d to %d runs backwards", first, last),
			"write the lower id first; a base station's id and a local cell id need a column each",
		}
	}
	return idRange{first, last}, f
}

func (r *cellReader) isBesideSAC(rat setup.RAT, column int) bool {
	return rat == setup.UTRAN && column == colSAC && r.row.Get(colCell) != ""
}

// cutRange leaves a text that is no range as it is.
func cutRange(text string) (first, last string, isRange bool) {
	if isDigits(text) {
		return text, "", false
	}
	for _, separator := range [...]string{"..", "-", "–", " to "} {
		first, last, _ = strings.Cut(unwrap(text), separator)
		if first, last = strings.TrimSpace(first), strings.TrimSpace(last); first != "" && last != "" && !strings.Contains(last, "-") && !isExponent(first) {
			return first, last, true
		}
	}
	return text, "", false
}

// isExponent recognises the start of a number such as 1.0E-05.
func isExponent(start string) bool {
	return strings.ContainsAny(start, ".,") && strings.HasSuffix(strings.ToLower(start), "e")
}

// ids reads the cell's identity, and tells from which column.
func (r *cellReader) ids(rat setup.RAT) (idRange, int) {
	node, hasNode := r.pick(colENB, colGNB)
	if rat == setup.NR {
		node, hasNode = r.pick(colGNB, colENB)
	}
	hasNode = hasNode && hasUniqueIDs(rat)
	column, filled := r.pick(r.cells[rat]...)
	switch {
	case hasNode && r.sheet.Has(column):
		return r.idsInNode(rat, node, column), column
	case !filled && !hasNode && !r.row.EndsBefore(column), r.row.Get(column) == Everywhere:
		return single(wholeArea), column
	case !filled, column == colLocalCell, rat == setup.EUTRAN && r.lacksENB(column):
		if r.sheet.Has(column) {
			r.fail(column, fault{"the row does not give the whole cell identity", "fill that in, or for 4G and 5G the base station's id and the local cell id"})
		}
		return idRange{}, column
	}
	ids, f := r.parseIDs(rat, column)
	if f != nil {
		r.fail(column, *f)
	}
	return ids, column
}

// lacksENB spots a local cell id in a table that gives eNodeBs, but not in this row.
func (r *cellReader) lacksENB(column int) bool {
	if !r.sheet.Has(colENB) || column == colECI {
		return false
	}
	ids, f := r.parseIDs(setup.EUTRAN, column)
	return f == nil && ids.last>>lteLocalBits == 0
}

// lteLocalBits is what a macro eNB's id leaves of an ECI (TS 36.413 9.2.1.37).
const lteLocalBits = 8

// localBits is the width of a local cell id, or for 5G with no setting its greatest.
func (s settings) localBits(rat setup.RAT) int {
	if rat == setup.NR {
		return nciBits - max(int(s.GNBIDBits), minGNBIDBits)
	}
	return lteLocalBits
}

var needsGNBIDBits = fault{"the NCI depends on the length of a gNB id, which each operator chooses", "set gnb_id_bits in plan.yaml, or give the whole NCI"}

// idsInNode reads the identity of a cell whose row names its base station. The
// cell's column may hold the whole identity, only the local part, or "*" for all.
func (r *cellReader) idsInNode(rat setup.RAT, nodeColumn, column int) idRange {
	_, maxID := rat.Limits()
	localBits, before := r.settings.localBits(rat), r.errors
	ids, isAll := idRange{0, 1<<localBits - 1}, r.row.Get(column) == Everywhere
	if !isAll {
		var f *fault
		if ids, f = r.parseIDs(rat, column); f != nil {
			r.fail(column, *f)
			return ids
		}
	}
	isWhole := column != colLocalCell && ids.last>>localBits != 0
	if !isAll && (column == colECI || column == colNCI || isWhole && rat == setup.NR) {
		r.checkNode(rat, nodeColumn, ids.first)
		return ids
	}
	node := r.code(nodeColumn, "a base station's id", maxID>>localBits, nil)
	switch {
	case rat == setup.NR && r.settings.GNBIDBits == 0:
		r.fail(nodeColumn, needsGNBIDBits)
	case r.errors > before:
	case ids.last>>localBits == 0:
		return idRange{node<<localBits | ids.first, node<<localBits | ids.last}
	case !isWhole || ids.first>>localBits != node || ids.last>>localBits != node:
		r.fail(column, fault{
			fmt.Sprintf("%d is neither a local cell id (0 to %d) nor a cell of the base station %d", ids.last, 1<<localBits-1, node),
			"correct one of the two",
		})
	}
	return ids
}

// checkNode doubts a whole identity that does not start with its base station's id.
// A column of base stations may also hold their names.
func (r *cellReader) checkNode(rat setup.RAT, nodeColumn int, id uint64) {
	node, f := r.parse(nodeColumn, r.row.Get(nodeColumn), "", math.MaxUint64, nil)
	// A 5G row may name the eNodeB that anchors it, and a 4G row the gNB beside it.
	if f != nil || (nodeColumn == colGNB) != (rat == setup.NR) && (rat != setup.NR || !containsAny(r.sheet.Heading(nodeColumn), "gn")) {
		return
	}
	fewest, most := r.settings.localBits(rat), r.settings.localBits(rat)
	switch {
	case rat == setup.EUTRAN && id == node: // A home eNB's id is its cell's.
		return
	case rat == setup.EUTRAN: // A long macro eNB id has 21 bits, and a short one 18.
		fewest, most = 7, 10
	case r.settings.GNBIDBits == 0:
		fewest = nciBits - maxGNBIDBits
	}
	for bits := fewest; bits <= most; bits++ {
		if id>>bits == node {
			return
		}
	}
	r.doubts |= notOfItsNode
}

// position reads the coordinates. Exports write 0, 0 for unknown.
func (r *cellReader) position() (p orb.Point, known bool) {
	if isBlank(r.row.Get(colLat)) && isBlank(r.row.Get(colLon)) {
		return p, false
	}
	before := r.errors
	p = orb.Point{r.coordinate(colLon, longitude), r.coordinate(colLat, latitude)}
	return p, r.errors == before && p != orb.Point{}
}

func (r *cellReader) coordinate(column int, a axis) float64 {
	degrees, f := a.parse(r.row.Get(column))
	if f != nil {
		r.fail(column, f.orMissing(r.row.Get(column)))
	}
	return degrees
}
