package routing

import (
	"fmt"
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

// network reads a row's technology, MCC and MNC, and restores the zeros that a
// spreadsheet took from the last two.
func (r *cellReader) network() (n network, stripped, ok bool) {
	before := r.errors
	var f *fault
	if n.rat, f = parseRAT(r.row.Get(colRAT)); f != nil {
		r.fail(colRAT, f.orMissing(r.row.Get(colRAT)))
	} else if n.rat == noVoice {
		return n, false, true
	}
	mcc, mnc, written := r.networkCodes()
	n.mcc = fmt.Sprintf("%03d", mcc)
	width := min(max(len(written), 2), 3)
	if slices.Contains(threeDigitMNCs, n.mcc) && (len(written) < 2 || written[0] != '0') {
		width = 3
	}
	n.mnc = fmt.Sprintf("%0*d", width, mnc)
	return n, len(written) < width, r.errors == before
}

// mncColumn gives the column that holds the MNC. A PLMN counts only where the
// sheet does not give its two parts.
func (r *cellReader) mncColumn() int {
	if r.sheet.Has(colPLMN) && (!r.sheet.Has(colMCC) || !r.sheet.Has(colMNC)) {
		return colPLMN
	}
	return colMNC
}

// networkCodes also gives the MNC's digits as they are written.
func (r *cellReader) networkCodes() (mcc, mnc uint64, written string) {
	if r.mncColumn() == colMNC {
		written, _ = wholeDigits(r.row.Get(colMNC))
		return r.number(colMCC, "an MCC", 999), r.number(colMNC, "an MNC", 999), written
	}
	plmn := r.row.Get(colPLMN)
	mccDigits, written, ok := splitPLMN(plmn)
	if !ok {
		r.fail(colPLMN, fault{quote(plmn) + " is not an MCC and an MNC", "write it like 001-01 or 00101, in a column formatted as text"}.orMissing(plmn))
	}
	mcc, _ = strconv.ParseUint(mccDigits, 10, 64)
	mnc, _ = strconv.ParseUint(written, 10, 64)
	return mcc, mnc, written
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
