package routing

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/ecallctl/ecallctl/internal/format/psaptable"
	"github.com/ecallctl/ecallctl/setup"
)

const (
	maxURI = 512
	// maxCalled is the most digits of a caller's that go into a URI.
	maxCalled = 32
)

// These follow RFC 3261 section 25 and RFC 3966, without the headers and
// passwords that have no place in a Request-URI. Nothing that they let through
// can end a SIP header or an address in angle brackets.
const uriParameters = `((?:;[-\w.!~*'()%\[\]/:&+$=]+)*)$`

var (
	sipURI = regexp.MustCompile(`^(?i:(sips?)):([-\w.!~*'()%&=+$,;?/]+@)?([A-Za-z0-9](?:\.?[-\w])*\.?|\[[0-9A-Fa-f:.]+\])(:\d{1,5})?` + uriParameters)
	telURI = regexp.MustCompile(`^(?i:tel):(\+?[-.()]*[0-9A-Fa-f*#][-0-9A-Fa-f*#.()]*)` + uriParameters)
)

// The placeholders of a template, as they are kept.
const (
	calledPlaceholder = "{called}"
	regionPrefix      = "{region."
)

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

// normalURI gives a URI with its scheme and host in lower case.
func normalURI(uri string) (normal string, ok bool) {
	if parts := sipURI.FindStringSubmatch(uri); parts != nil && validPort(parts[4]) {
		return strings.ToLower(parts[1]) + ":" + parts[2] + strings.ToLower(parts[3]) + parts[4] + parts[5], true
	}
	if parts := telURI.FindStringSubmatch(strings.ReplaceAll(uri, " ", "")); parts != nil {
		return "tel:" + parts[1] + parts[2], true
	}
	return "", false
}

func validPort(colonAndPort string) bool {
	port, err := strconv.ParseUint(strings.TrimPrefix(colonAndPort, ":"), 10, 16)
	return colonAndPort == "" || err == nil && port > 0
}

func (r *psapReader) liveURI() string {
	uri, f := parseURI(r.row.Get(psaptable.URI))
	if f != nil {
		r.fail(psaptable.URI, *f)
	}
	return uri
}

func (r *psapReader) testURI() string {
	uri, f := parseURI(r.row.Get(psaptable.TestURI))
	if f == nil && isTemplate(uri) {
		f = &fault{"a test address cannot be a template, since it might become a live one", "write one whole address"}
	}
	if f != nil {
		r.fail(psaptable.TestURI, *f)
	}
	return uri
}

// parseURI reads a URI or a template. It judges a template with digits in the
// place of each placeholder.
func parseURI(written string) (string, *fault) {
	written = norm.NFKC.String(written)
	uri := strings.TrimSuffix(strings.TrimPrefix(written, "<"), ">")
	if len(uri) > maxURI {
		return "", &fault{fmt.Sprintf("the URI is longer than %d bytes", maxURI), "leave out the parameters that the PSAP does not need"}
	}
	const standIn = "7051938264" // Any digits do that no planner writes.
	placeholders := placeholder.FindAllString(uri, -1)
	uri, ok := normalURI(placeholder.ReplaceAllString(uri, standIn))
	if !ok {
		f := fault{quote(written) + " is not a SIP or telephone URI", "write it like sip:ecall@psap.example:5060 or tel:+441632960112"}.orMissing(written)
		return "", &f
	}
	if parts := sipURI.FindStringSubmatch(uri); placeholders != nil && parts != nil && strings.Contains(parts[3], standIn) {
		return "", &fault{"a placeholder cannot be part of the host, since a row is one PSAP for health and probes", "give each host its own row"}
	}
	for _, text := range placeholders {
		name := strings.ToLower(strings.TrimSpace(text[1 : len(text)-1]))
		if column, ofRegion := strings.CutPrefix(name, "region."); ofRegion && columnKey(column) != "" {
			name = "region." + columnKey(column)
		} else if name != "called" {
			return "", &fault{"unknown placeholder " + quote(text), "write {called}, or {region.COLUMN} for a column of regions.csv"}
		}
		uri = strings.Replace(uri, standIn, "{"+name+"}", 1)
	}
	return uri, nil
}

func isTemplate(uri string) bool { return strings.Contains(uri, "{") }

// IsTemplate reports whether the PSAP's URI has placeholders.
func (p PSAP) IsTemplate() bool { return isTemplate(p.URI) }

// PingURI is the PSAP's URI, or for a template the gateway that all its numbers share.
func (p PSAP) PingURI() string {
	if !p.IsTemplate() {
		return p.URI
	}
	parts := sipURI.FindStringSubmatch(placeholder.ReplaceAllString(p.URI, "%%"))
	if parts == nil {
		return p.URI // A tel URI has no host to ping.
	}
	fixed := slices.DeleteFunc(strings.Split(parts[5], ";"), func(parameter string) bool {
		return strings.Contains(parameter, "%%") || strings.EqualFold(parameter, "user=phone")
	})
	return parts[1] + ":" + parts[3] + parts[4] + strings.Join(fixed, ";")
}

// regionColumns lists the columns of the region table that a template reads.
func regionColumns(uri string) (columns []string) {
	for _, text := range placeholder.FindAllString(uri, -1) {
		if column, ok := strings.CutPrefix(text, regionPrefix); ok {
			columns = append(columns, strings.TrimSuffix(column, "}"))
		}
	}
	return columns
}

// URIFor fills in the {region.COLUMN} of a PSAP's URI, for calls from a region or
// for "" from none. A value comes from the region's row, else from its nearest
// ancestor's, else from the row "*". If one is lacking or does not fit into the
// URI, it is left out and complete is false.
func (p *Plan) URIFor(psap PSAP, region string) (uri string, complete bool) {
	uri, complete = psap.URI, true
	if !psap.IsTemplate() {
		return uri, true
	}
	for _, column := range regionColumns(uri) {
		value := p.regionValue(region, column)
		name := regionPrefix + column + "}"
		filled := fill(uri, name, value)
		if _, fits := normalURI(placeholder.ReplaceAllString(filled, "0")); value == "" || !fits {
			filled, complete = fill(uri, name, ""), false
		}
		uri = filled
	}
	return uri, complete
}

// URIsOf lists what [Plan.URIFor] gives for any region, since a policy may send a PSAP
// the calls of any.
func (p *Plan) URIsOf(psap PSAP) []string {
	if !strings.Contains(psap.URI, regionPrefix) {
		return []string{psap.URI}
	}
	uri, _ := p.URIFor(psap, "")
	uris := []string{uri}
	for region := range p.regionRows {
		uri, _ = p.URIFor(psap, region)
		uris = append(uris, uri)
	}
	slices.Sort(uris)
	return slices.Compact(uris)
}

// FillCalled fills in the {called} of a URI with the number that a call dialled. A
// call to a service URN stands for the number of its service, or else for the first
// emergency number.
func (n Numbering) FillCalled(uri string, call *setup.Call) string {
	if !strings.Contains(uri, calledPlaceholder) {
		return uri
	}
	number := dialled(call.Called)
	if len(number) > maxCalled || !validDigits.MatchString(string(number)) {
		number = n.numberFor(call.Services)
	}
	return fill(uri, calledPlaceholder, string(number))
}

var (
	phoneNumber = regexp.MustCompile(`^\+?[-0-9A-Fa-f*#.() ]+$`)
	// toURIText turns the escapes of a query into those of a SIP URI.
	toURIText = strings.NewReplacer("+", "%20", "%2A", "*", "%28", "(", "%29", ")")
)

// fill puts a value in the place of each placeholder of one name, so that it can
// be nothing but text there. A number keeps its plus only where a number begins.
func fill(uri, name, value string) string {
	first := ""
	if phoneNumber.MatchString(value) {
		if value[0] == '+' {
			first, value = "+", value[1:]
		}
		value = strings.ReplaceAll(value, " ", "")
	}
	value = toURIText.Replace(url.QueryEscape(value))
	if strings.HasPrefix(uri, "tel:") {
		value = strings.ReplaceAll(value, "%23", "#")
	}
	for _, start := range [...]string{":", "="} {
		uri = strings.ReplaceAll(uri, start+name, start+first+value)
	}
	return strings.ReplaceAll(uri, name, value)
}
