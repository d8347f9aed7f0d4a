package routing

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ecallctl/ecallctl/internal/format/table"
	"github.com/ecallctl/ecallctl/setup"
)

// noVoice stands for technologies that carry no 3GPP emergency call.
const noVoice setup.RAT = "no voice"

var rats = map[string]setup.RAT{
	"geran": setup.GERAN, "gsm": setup.GERAN, "2g": setup.GERAN, "gprs": setup.GERAN, "edge": setup.GERAN, "dcs": setup.GERAN,
	"utran": setup.UTRAN, "umts": setup.UTRAN, "3g": setup.UTRAN, "wcdma": setup.UTRAN, "hspa": setup.UTRAN, "utra": setup.UTRAN,
	"eutran": setup.EUTRAN, "lte": setup.EUTRAN, "4g": setup.EUTRAN, "eutra": setup.EUTRAN, "ltea": setup.EUTRAN,
	"nr": setup.NR, "5g": setup.NR, "5gnr": setup.NR, "nr5g": setup.NR, "5gsa": setup.NR, "ngran": setup.NR,
	"cdma": noVoice, "nbiot": noVoice,
}

// parseRAT also reads a name with a band or a second name: "LTE800", "4G/LTE".
func parseRAT(text string) (setup.RAT, *fault) {
	key := strings.TrimRight(table.HeadingKey(text), "0123456789")
	key = strings.TrimSuffix(strings.TrimSuffix(key, "fdd"), "tdd")
	for split := range len(key) {
		if rat, ok := rats[key[split:]]; ok && (split == 0 || rats[key[:split]] == rat) {
			return rat, nil
		}
	}
	return "", &fault{"unknown technology " + quote(text), "use geran, utran, eutran or nr (or GSM, UMTS, LTE, 5G)"}
}

// threeDigitMNCs lists the countries, most in the Americas, whose MNCs have
// three digits. It has not been checked against ITU-T E.212.
var threeDigitMNCs = strings.Fields("302 310 311 312 313 314 315 316 334 338 342 344 346 348 354 356 358 360 365 366 376 708 722 732")

// networkText is what a row says of its network: the MCC and the MNC, or else the PLMN.
type networkText struct {
	rat, mcc, mnc, plmn string
	// from is the column that holds the MNC.
	from int
}

// writtenNetwork takes a PLMN only where the sheet does not give its two parts.
func (r *cellReader) writtenNetwork() networkText {
	written := networkText{rat: cmp.Or(r.row.Get(colRAT), string(r.rat)), from: colPLMN}
	if r.sheet.Has(colMCC) && r.sheet.Has(colMNC) {
		written.mcc, written.mnc, written.from = r.row.Get(colMCC), r.row.Get(colMNC), colMNC
	} else {
		written.plmn = cmp.Or(r.row.Get(colPLMN), string(r.source.PLMN))
	}
	return written
}

// networkID gives the widest technology for an unknown one, so that the rest of
// the row is checked too.
func (r *cellReader) networkID(written networkText) (uint16, setup.RAT) {
	if id, ok := r.written[written]; ok {
		return id, r.index.networks[id].rat
	}
	n, stripped, ok := r.network(written)
	if !ok || n.rat == noVoice {
		return 0, cmp.Or(n.rat, setup.NR)
	}
	id, known := r.index.networkIDs[n]
	if !known {
		if len(r.index.networks) > math.MaxUint16 {
			r.failColumn(written.from, fault{fmt.Sprintf("the table has more than %d networks", math.MaxUint16), "check the columns of MCC and MNC"})
			return 0, n.rat
		}
		id = uint16(len(r.index.networks))
		r.index.networks, r.index.networkIDs[n] = append(r.index.networks, n), id
		r.checkMCC(n)
	}
	if codes := (network{mcc: n.mcc, mnc: n.mnc}); stripped && r.stripped[codes].Row == 0 {
		r.stripped[codes] = Problem{File: r.at.File, Sheet: r.at.Sheet, Row: r.at.Row, Column: r.columnName(written.from)}
	}
	r.written[written] = id
	return id, n.rat
}

// network restores the zeros that a spreadsheet took from the MCC and the MNC.
func (r *cellReader) network(text networkText) (n network, stripped, ok bool) {
	before := r.errors
	var f *fault
	if n.rat, f = parseRAT(text.rat); f != nil {
		r.failColumn(colRAT, f.orMissing(text.rat))
	} else if n.rat == noVoice {
		return n, false, true
	}
	mcc, mnc, written := r.networkCodes(text)
	n.mcc = fmt.Sprintf("%03d", mcc)
	width := min(max(len(written), 2), 3)
	if slices.Contains(threeDigitMNCs, n.mcc) && (len(written) < 2 || written[0] != '0') {
		width = 3
	}
	n.mnc = fmt.Sprintf("%0*d", width, mnc)
	if shown := r.row.Shown(text.from).Text; text.from == colMNC && len(shown) == 3 && width == 2 {
		r.add(Warning, r.at, r.columnName(colMNC), fault{
			fmt.Sprintf("the workbook shows the MNC %s and holds a number, which is read as %s, another network", shown, n.mnc),
			"format the column as text, and write the MNC as the network has it",
		})
	}
	return n, len(written) < width, r.errors == before
}

// networkCodes also gives the MNC's digits as they are written.
func (r *cellReader) networkCodes(text networkText) (mcc, mnc uint64, written string) {
	if text.from == colMNC {
		written, _ = wholeDigits(text.mnc)
		return r.number(colMCC, "an MCC", 999), r.number(colMNC, "an MNC", 999), written
	}
	mccDigits, written, ok := splitPLMN(text.plmn)
	if !ok {
		r.failColumn(text.from, fault{quote(text.plmn) + " is not an MCC and an MNC", "write it like 001-01 or 00101, in a column formatted as text"}.orMissing(text.plmn))
	}
	mcc, _ = strconv.ParseUint(mccDigits, 10, 64)
	mnc, _ = strconv.ParseUint(written, 10, 64)
	return mcc, mnc, written
}

// checkMCC warns of a code below those of the countries, but for the test networks.
func (r *cellReader) checkMCC(n network) {
	isTest, looksSwapped := n.mcc == "001" || n.mcc == "002", len(n.mnc) == 3 && n.mnc >= "200" && n.mnc < "800"
	if n.mcc < "200" && (!isTest || looksSwapped) {
		r.add(Warning, r.at, "mcc", fault{
			fmt.Sprintf("no country has the MCC %s, so no call will come from the network %[1]s-%s", n.mcc, n.mnc),
			"check that MCC and MNC have not changed places",
		})
	}
}

// checkStripped refuses "1" for an MNC where the table shows that 001 is in use.
func (r *cellReader) checkStripped() {
	for _, n := range r.index.networks {
		short := network{mcc: n.mcc, mnc: strings.TrimPrefix(n.mnc, "0")}
		if p, ok := r.stripped[short]; ok && short.mnc != n.mnc {
			delete(r.stripped, short)
			r.add(Error, Source{p.File, p.Sheet, p.Row}, p.Column, fault{
				fmt.Sprintf("the MNC has lost its zeros, and may be %s or %s, which other rows have", short.mnc, n.mnc),
				"format the column as text, and write the MNC in full",
			})
		}
	}
}

var (
	partedPLMN = regexp.MustCompile(`^(\d{3}) ?[-–/_: ] ?(\d{1,3})$`)
	// A spreadsheet makes 101 of 00101. No other MCC starts with a zero, or with a one.
	joinedPLMN = regexp.MustCompile(`^(?:(001|[2-9]\d\d)|(1))(\d{2,3})$`)
)

// splitPLMN gives the digits of the MCC and of the MNC (TS 23.003 12.1).
func splitPLMN(text string) (mcc, mnc string, ok bool) {
	if parts := partedPLMN.FindStringSubmatch(unwrap(text)); parts != nil {
		return parts[1], parts[2], true
	}
	digits, _ := wholeDigits(text)
	if parts := joinedPLMN.FindStringSubmatch(digits); parts != nil {
		return parts[1] + parts[2], parts[3], true
	}
	return "", "", false
}

// technology and plmn are the values that plan.yaml gives for a table that lacks their columns.
type (
	technology setup.RAT
	plmn       string
)

func (t *technology) UnmarshalText(text []byte) error {
	rat, f := parseRAT(string(text))
	if f != nil {
		return fmt.Errorf("%s; %s", f.message, f.cure)
	}
	*t = technology(rat)
	return nil
}

func (p *plmn) UnmarshalText(text []byte) error {
	if _, _, ok := splitPLMN(string(text)); !ok {
		return fmt.Errorf("%s is not an MCC and an MNC; write it like 001-01", quote(string(text)))
	}
	*p = plmn(text)
	return nil
}
