package routing

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/setup"
)

// globalID is a cell written as one value: a CGI, SAI, ECGI or NCGI (TS 23.003 4.3.1,
// 12.5, 19.6).
type globalID struct {
	mcc, mnc string
	// area is anyArea if the value has none.
	area uint32
	id   uint64
}

var globalRATs = map[int]setup.RAT{colSAI: setup.UTRAN, colECGI: setup.EUTRAN, colNCGI: setup.NR}

func (r *cellReader) identifyByGlobalID() (identity, int) {
	column, _ := r.pick(anyGlobalColumn...)
	ratText := cmp.Or(r.row.Get(colRAT), string(globalRATs[column]), string(r.rat))
	if prefix, _, ok := strings.Cut(r.row.Get(column), ":"); ok && rats[strings.ToLower(prefix)] != "" {
		ratText = prefix
	}
	rat, f := parseRAT(ratText)
	if f != nil {
		r.failColumn(colRAT, f.orMissing(ratText))
	}
	if f != nil || rat == noVoice {
		return identity{rat: cmp.Or(rat, setup.NR)}, column
	}
	column = r.globalColumn(rat)
	global, f := r.parseGlobalID(rat, column)
	if f != nil {
		r.fail(column, f.orMissing(r.row.Get(column)))
		return identity{rat: rat}, column
	}
	id := identity{area: global.area, ids: single(global.id)}
	id.network, id.rat = r.networkID(networkText{rat: string(rat), plmn: global.mcc + "-" + global.mnc, from: column})
	if _, filled := r.pick(r.areas[rat]...); filled && id.area == anyArea {
		id.area = r.area(rat)
	}
	return id, column
}

// globalColumn prefers the column that is named after a technology's own identity.
func (r *cellReader) globalColumn(rat setup.RAT) int {
	own := map[setup.RAT]int{setup.GERAN: colCGI, setup.UTRAN: colSAI, setup.EUTRAN: colECGI, setup.NR: colNCGI}[rat]
	column, _ := r.pick(own, colCGI, colECGI, colNCGI, colSAI)
	return column
}

// compareGlobalID doubts a row whose CGI names another cell than its other columns do.
func (r *cellReader) compareGlobalID(id *identity) {
	before := r.doubts
	global, f := r.parseGlobalID(id.rat, r.globalColumn(id.rat))
	isCertain := f == nil && r.doubts == before
	r.doubts = before
	isAmong := func(ids idRange) bool {
		return ids.first <= global.id && global.id <= ids.last || id.rat == setup.UTRAN && ids.first&math.MaxUint16 == global.id&math.MaxUint16
	}
	switch {
	case !isCertain:
	case id.utran == namedSAC: // The CGI holds a CI, which the row does not give.
	case id.ids.first == wholeArea, !isAmong(id.ids) && (id.utran&paired == 0 || !isAmong(id.ci)):
		r.doubts |= otherGlobalID
	}
}

func (r *cellReader) parseGlobalID(rat setup.RAT, column int) (globalID, *fault) {
	text := unwrap(r.row.Get(column))
	if prefix, rest, ok := strings.Cut(text, ":"); ok && rats[strings.ToLower(prefix)] != "" {
		text = rest
	}
	parts := strings.FieldsFunc(text, func(c rune) bool { return strings.ContainsRune("-–_:/. ", c) })
	if len(parts) == 1 {
		return r.parseJoined(rat, column, text)
	}
	if len(parts) > 1 && len(parts[0]) > 3 {
		mcc, mnc, _ := splitPLMN(parts[0])
		parts = append([]string{mcc, mnc}, parts[1:]...)
	}
	if len(parts) < 3 || !isDigits(parts[0]) || !isDigits(parts[1]) || len(parts[0]) > 3 || len(parts[1]) > 3 {
		return globalID{}, notGlobalID(rat, text)
	}
	global := globalID{mcc: strings.Repeat("0", 3-len(parts[0])) + parts[0], mnc: parts[1], area: anyArea}
	var numbers []uint64
	for i, part := range parts[2:] {
		hexDigits := areaHexDigits[rat]
		if i == len(parts)-3 {
			hexDigits = cellHexDigits[rat]
		}
		number, f := r.parse(column, part, "a part of a cell's identity", wholeArea-1, hexDigits)
		if f != nil {
			return global, f
		}
		numbers = append(numbers, number)
	}
	return r.joinNumbers(global, rat, column, numbers)
}

// joinNumbers reads what follows the MNC: an area, a base station or RNC, and a cell.
// Either of the first two may be missing.
func (r *cellReader) joinNumbers(global globalID, rat setup.RAT, column int, numbers []uint64) (globalID, *fault) {
	maxArea, maxID := rat.Limits()
	localBits, last := r.settings.localBits(rat), len(numbers)-1
	if !hasUniqueIDs(rat) {
		localBits = ciBits
	}
	global.id = numbers[last]
	isLocal := global.id>>localBits == 0
	// Under the heading CGI, a number before a local id may as well be a TAC.
	hasNode := last == 2 || last == 1 && hasUniqueIDs(rat) && isLocal && (column != colCGI || r.hasOtherArea(rat, numbers[0]))
	if hasNode {
		if rat == setup.NR && r.settings.GNBIDBits == 0 {
			return global, &needsGNBIDBits
		}
		global.id |= numbers[last-1] << localBits
	}
	hasArea := last == 2 || last == 1 && !hasNode
	if last > 2 || hasNode && !isLocal || global.id > maxID || hasArea && numbers[0] > uint64(maxArea) || !hasArea && !hasUniqueIDs(rat) {
		return global, notGlobalID(rat, r.row.Get(column))
	}
	if hasArea {
		global.area = uint32(numbers[0])
	}
	return global, nil
}

// hasOtherArea reports whether the row has a TAC in a column, and it differs from number.
func (r *cellReader) hasOtherArea(rat setup.RAT, number uint64) bool {
	column, filled := r.pick(r.areas[rat]...)
	area, _ := r.parse(column, r.row.Get(column), "", math.MaxUint64, nil)
	return filled && area != number
}

// joinedForms gives the hexadecimal digits of the area and the cell in a value
// without separators, as P-Access-Network-Info has them (TS 24.229 7.2A.4).
var joinedForms = map[setup.RAT][][2]int{
	setup.GERAN: {{4, 4}}, setup.UTRAN: {{4, 4}, {4, 7}}, setup.EUTRAN: {{0, 7}, {4, 7}, {6, 7}}, setup.NR: {{0, 9}, {6, 9}},
}

func (r *cellReader) parseJoined(rat setup.RAT, column int, text string) (globalID, *fault) {
	if isDigits(text) && !r.isHex[column] {
		return globalID{}, &fault{
			quote(text) + " has no separators, so it may be decimal or hexadecimal",
			`put "-" between its parts, or if it is as SIP writes it, list the column as hexadecimal under cells in plan.yaml`,
		}
	}
	for _, digits := range joinedForms[rat] {
		plmnEnd := len(text) - digits[0] - digits[1]
		if plmnEnd != 5 && plmnEnd != 6 || !isDigits(text[:plmnEnd]) {
			continue
		}
		both, err := strconv.ParseUint(text[plmnEnd:], 16, 64)
		if err != nil {
			break
		}
		global := globalID{mcc: text[:3], mnc: text[3:plmnEnd], area: anyArea, id: both & (1<<(4*digits[1]) - 1)}
		if digits[0] > 0 {
			global.area = uint32(both >> (4 * digits[1]))
		}
		return global, nil
	}
	return globalID{}, notGlobalID(rat, text)
}

func notGlobalID(rat setup.RAT, text string) *fault {
	cure := "write MCC, MNC, LAC and cell, like 001-01-100-7"
	if hasUniqueIDs(rat) {
		cure = "write MCC, MNC and cell, like 001-01-1792257, or with a base station and a local id, like 001-01-7001-1"
	}
	return &fault{quote(text) + " is not the global identity of a cell in " + string(rat), cure}
}
