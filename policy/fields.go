package policy

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
)

// field is the path of one part of the input.
type field string

const (
	fieldClass       field = "input.class"
	fieldAmbiguous   field = "input.ambiguous"
	fieldTest        field = "input.test"
	fieldServices    field = "input.services"
	fieldSource      field = "input.source"
	fieldRegion      field = "input.region"
	fieldRAT         field = "input.rat"
	fieldHasMSD      field = "input.has_msd"
	fieldHasIdentity field = "input.has_identity"
	fieldRoaming     field = "input.roaming"
	fieldHomeMCC     field = "input.home_mcc"
	fieldCalled      field = "input.called"
	fieldCellRAT     field = "input.cell.rat"
	fieldCellMCC     field = "input.cell.mcc"
	fieldCellMNC     field = "input.cell.mnc"
	fieldCellArea    field = "input.cell.area"
	fieldCellID      field = "input.cell.cell"
	fieldTrunk       field = "input.trunk"
	fieldVehicleType field = "input.msd.vehicle_type"
	fieldPropulsion  field = "input.msd.propulsion"
	fieldOccupants   field = "input.msd.occupants"
	fieldShare       field = "input.share"
	fieldYear        field = "input.time.year"
	fieldMonth       field = "input.time.month"
	fieldDay         field = "input.time.day"
	fieldWeekday     field = "input.time.weekday"
	fieldHour        field = "input.time.hour"
	fieldMinute      field = "input.time.minute"
	fieldDate        field = "input.time.date"
)

var fields = []field{
	fieldClass, fieldAmbiguous, fieldTest, fieldServices, fieldSource, fieldRegion, fieldRAT, fieldHasMSD,
	fieldHasIdentity, fieldRoaming, fieldHomeMCC, fieldCalled,
	fieldCellRAT, fieldCellMCC, fieldCellMNC, fieldCellArea, fieldCellID, fieldTrunk,
	fieldVehicleType, fieldPropulsion, fieldOccupants, fieldShare,
	fieldYear, fieldMonth, fieldDay, fieldWeekday, fieldHour, fieldMinute, fieldDate,
}

func (f field) name() string { return strings.TrimPrefix(string(f), "input.") }

// path gives the object that holds the field, or "" for the input itself, and its key there.
func (f field) path() (group, key string) {
	if group, key, nested := strings.Cut(f.name(), "."); nested {
		return group, key
	}
	return "", f.name()
}

// kind is the type of a value.
type kind uint8

const (
	kindOther kind = iota
	kindText
	kindNumber
	kindFlag
	kindList
	kindDate
)

// reading is a field's value in Go. That of a list or a date is only its kind.
type reading struct {
	kind   kind
	absent bool
	text   string
	number int64
}

func textReading[T ~string](text T) reading { return reading{kind: kindText, text: string(text)} }

func optionalText[T ~string](text T) reading {
	return reading{kind: kindText, text: string(text), absent: text == ""}
}

func numberReading(number int) reading { return reading{kind: kindNumber, number: int64(number)} }

func flagReading(flag bool) reading {
	if flag {
		return reading{kind: kindFlag, number: 1}
	}
	return reading{kind: kindFlag}
}

// read is a switch, not a table of functions, so that in does not escape to the heap.
func (f field) read(in *Input) reading {
	switch f {
	case fieldClass:
		return textReading(in.Class)
	case fieldAmbiguous:
		return flagReading(in.Ambiguous)
	case fieldTest:
		return flagReading(in.Test)
	case fieldServices, fieldPropulsion:
		return reading{kind: kindList}
	case fieldSource:
		return textReading(in.Source)
	case fieldRegion:
		return textReading(in.Region)
	case fieldRAT:
		return textReading(in.RAT)
	case fieldHasMSD:
		return flagReading(in.HasMSD)
	case fieldHasIdentity:
		return flagReading(in.HasIdentity)
	case fieldRoaming:
		return flagReading(in.Roaming)
	case fieldHomeMCC:
		return textReading(in.HomeMCC)
	case fieldCalled:
		return textReading(in.Called)
	case fieldCellRAT:
		return optionalText(in.Cell.RAT)
	case fieldCellMCC:
		return optionalText(in.Cell.MCC)
	case fieldCellMNC:
		return optionalText(in.Cell.MNC)
	case fieldCellArea:
		return reading{kind: kindNumber, number: int64(in.Cell.Area), absent: !in.Cell.HasArea}
	case fieldCellID:
		return reading{kind: kindNumber, number: int64(in.Cell.ID), absent: !in.Cell.HasID}
	case fieldTrunk:
		return textReading(in.Trunk)
	case fieldVehicleType:
		return textReading(in.MSD.Type)
	case fieldOccupants:
		if in.MSD.Occupants == nil {
			return reading{kind: kindNumber, absent: true}
		}
		return numberReading(int(*in.MSD.Occupants))
	case fieldShare:
		return numberReading(in.Share)
	case fieldYear:
		return numberReading(in.Time.Year)
	case fieldMonth:
		return numberReading(in.Time.Month)
	case fieldDay:
		return numberReading(in.Time.Day)
	case fieldWeekday:
		return textReading(in.Time.Weekday)
	case fieldHour:
		return numberReading(in.Time.Hour)
	case fieldMinute:
		return numberReading(in.Time.Minute)
	case fieldDate:
		return reading{kind: kindDate}
	}
	return reading{absent: true}
}

// term gives the field's value in Rego, or nil if it is left out.
func (f field) term(in *Input) *ast.Term {
	switch value := f.read(in); {
	case value.absent:
		return nil
	case f == fieldServices:
		return listTerm(in.Services)
	case f == fieldPropulsion:
		return listTerm(in.MSD.Propulsion)
	case f == fieldDate:
		return ast.StringTerm(in.Time.date())
	case value.kind == kindText:
		return ast.InternedTerm(value.text)
	case value.kind == kindFlag:
		return ast.InternedTerm(value.number != 0)
	default:
		return ast.InternedTerm(value.number)
	}
}

func listTerm[T ~string](texts []T) *ast.Term {
	terms := make([]*ast.Term, len(texts))
	for i, text := range texts {
		terms[i] = ast.StringTerm(string(text))
	}
	return ast.ArrayTerm(terms...)
}

// AppendKey appends what the policy can tell about in. Inputs with equal keys get
// equal results, so a key can index a memo.
func (p *Policy) AppendKey(key []byte, in *Input) []byte {
	for _, use := range p.usage.read {
		key = use.appendKey(key, in)
	}
	return key
}

func (u *fieldUse) appendKey(key []byte, in *Input) []byte {
	value := u.field.read(in)
	switch {
	case value.absent:
		return append(key, 0)
	case u.field == fieldServices:
		return appendTexts(key, in.Services)
	case u.field == fieldPropulsion:
		return appendTexts(key, in.MSD.Propulsion)
	case u.field == fieldDate:
		return appendNumber(appendNumber(appendNumber(key, int64(in.Time.Year)), int64(in.Time.Month)), int64(in.Time.Day))
	case value.kind == kindText:
		return appendText(append(key, 1), value.text)
	case value.kind == kindNumber && u.onlyRanked():
		// A million cells that fall between the same two constants are one key.
		rank, isConstant := slices.BinarySearch(u.numbers, float64(value.number))
		return appendNumber(append(key, 1+byte(flagReading(isConstant).number)), int64(rank))
	default:
		return appendNumber(append(key, 1), value.number)
	}
}

func appendNumber(key []byte, n int64) []byte { return binary.AppendVarint(key, n) }

func appendText(key []byte, text string) []byte {
	return append(appendNumber(key, int64(len(text))), text...)
}

func appendTexts[T ~string](key []byte, texts []T) []byte {
	key = appendNumber(key, int64(len(texts)))
	for _, text := range texts {
		key = appendText(key, string(text))
	}
	return key
}
