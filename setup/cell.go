package setup

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// RAT is a radio access technology.
type RAT string

// The technologies of 2G, 3G, 4G and 5G.
const (
	GERAN  RAT = "geran"
	UTRAN  RAT = "utran"
	EUTRAN RAT = "eutran"
	NR     RAT = "nr"
)

// Limits gives the highest area code and cell identity that the technology can
// signal (TS 23.003), or zeros for an unknown one.
func (r RAT) Limits() (area uint32, cell uint64) {
	switch r {
	case GERAN:
		return 1<<16 - 1, 1<<16 - 1
	case UTRAN:
		return 1<<16 - 1, 1<<28 - 1
	case EUTRAN: // The TAC has three octets on a 5G core.
		return 1<<24 - 1, 1<<28 - 1
	case NR:
		return 1<<24 - 1, 1<<36 - 1
	}
	return 0, 0
}

// Cell is where a caller is in the radio network. Signalling may leave out any
// part, and 0 is a valid identity, hence HasArea and HasID.
type Cell struct {
	RAT RAT
	// MCC and MNC are text, because MNC 01 and 001 are different networks.
	MCC, MNC string
	// Area is the LAC or TAC.
	Area uint32
	// ID is the CI, SAC, ECI or NCI.
	ID             uint64
	HasArea, HasID bool
	// ShortCI marks a 3G ID of 16 bits as a cell identity. See [Cell.IsSAC].
	ShortCI bool
}

// IsSAC reports whether ID is a 3G service area code, which is what
// circuit-switched signalling gives (TS 25.413 9.2.3.9). Any other 3G ID is a cell
// identity, below the RNC's id if that is known. The two are numbered apart.
func (c Cell) IsSAC() bool { return c.RAT == UTRAN && c.HasID && c.ID <= math.MaxUint16 && !c.ShortCI }

// IsZero reports whether nothing is known about the cell.
func (c Cell) IsZero() bool { return c == Cell{} }

// String writes the cell as "geran:001-01-100-7", with "?" for an unknown part.
func (c Cell) String() string {
	if c.IsZero() {
		return ""
	}
	parts := [...]string{string(c.RAT), c.MCC, c.MNC, "", ""}
	if c.HasArea {
		parts[3] = strconv.FormatUint(uint64(c.Area), 10)
	}
	if c.HasID {
		parts[4] = strconv.FormatUint(c.ID, 10)
	}
	for i, part := range parts {
		if part == "" {
			parts[i] = "?"
		}
	}
	return parts[0] + ":" + strings.Join(parts[1:], "-")
}

// ParseCell reads "rat:mcc-mnc-area-cell". Area and cell are decimal, or
// hexadecimal after "0x". The cell may be left out, and a part may be "?". A 3G
// cell identity of 16 bits is written "ci21", where "21" is a service area code.
func ParseCell(text string) (Cell, error) {
	cell, err := parseCell(strings.ToLower(strings.TrimSpace(text)))
	if err != nil {
		return Cell{}, fmt.Errorf("cell %q: %w; write it like geran:001-01-100-7", text, err)
	}
	return cell, nil
}

func parseCell(text string) (Cell, error) {
	rat, numbers, _ := strings.Cut(text, ":")
	cell := Cell{RAT: RAT(rat)}
	maxArea, maxID := cell.RAT.Limits()
	if maxArea == 0 {
		return Cell{}, fmt.Errorf("the technology %q is not geran, utran, eutran or nr", rat)
	}
	parts := strings.Split(numbers, "-")
	if len(parts) == 3 {
		parts = append(parts, "?")
	}
	if len(parts) != 4 {
		return Cell{}, fmt.Errorf("%d parts after the colon, where MCC, MNC, area and cell are needed", len(parts))
	}

	var err error
	if cell.MCC, err = parseCode("MCC", parts[0], 3); err != nil {
		return Cell{}, err
	}
	if cell.MNC, err = parseCode("MNC", parts[1], 2); err != nil {
		return Cell{}, err
	}
	area, hasArea, err := parseIdentity("area", parts[2], uint64(maxArea))
	if err != nil {
		return Cell{}, err
	}
	cell.Area, cell.HasArea = uint32(area), hasArea
	id, isCI := parts[3], false
	if cell.RAT == UTRAN {
		id, isCI = strings.CutPrefix(id, "ci")
	}
	cell.ID, cell.HasID, err = parseIdentity("cell", id, maxID)
	cell.ShortCI = isCI && cell.IsSAC()
	return cell, err
}

func parseCode(name, text string, minDigits int) (string, error) {
	if text == "?" {
		return "", nil
	}
	if len(text) < minDigits || len(text) > 3 || strings.Trim(text, "0123456789") != "" {
		return "", fmt.Errorf("%q is no %s (an MCC has 3 digits, an MNC 2 or 3)", text, name)
	}
	return text, nil
}

func parseIdentity(name, text string, limit uint64) (value uint64, known bool, err error) {
	if text == "?" {
		return 0, false, nil
	}
	base := 10
	digits, isHex := strings.CutPrefix(text, "0x")
	if isHex {
		base = 16
	}
	value, err = strconv.ParseUint(digits, base, 64)
	if err != nil || value > limit {
		return 0, false, fmt.Errorf("the %s %q is not a number from 0 to %d", name, text, limit)
	}
	return value, true, nil
}

type cellJSON struct {
	RAT     RAT     `json:"rat,omitempty"`
	MCC     string  `json:"mcc,omitempty"`
	MNC     string  `json:"mnc,omitempty"`
	Area    *uint32 `json:"area,omitempty"`
	Cell    *uint64 `json:"cell,omitempty"`
	ShortCI bool    `json:"short_ci,omitempty"`
}

// MarshalJSON writes the keys rat, mcc, mnc, area, cell and short_ci, as far as known.
func (c Cell) MarshalJSON() ([]byte, error) {
	wire := cellJSON{RAT: c.RAT, MCC: c.MCC, MNC: c.MNC, ShortCI: c.ShortCI}
	if c.HasArea {
		wire.Area = &c.Area
	}
	if c.HasID {
		wire.Cell = &c.ID
	}
	return json.Marshal(wire)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (c *Cell) UnmarshalJSON(data []byte) error {
	var wire cellJSON
	if err := json.Unmarshal(data, &wire); err != nil {
		return err
	}
	*c = Cell{RAT: wire.RAT, MCC: wire.MCC, MNC: wire.MNC, ShortCI: wire.ShortCI}
	if wire.Area != nil {
		c.Area, c.HasArea = *wire.Area, true
	}
	if wire.Cell != nil {
		c.ID, c.HasID = *wire.Cell, true
	}
	return nil
}
