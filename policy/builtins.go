package policy

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
)

// A policy may call only the built-ins that are named in this file, so one that
// a later OPA adds is left out until somebody has judged its cost.

// proportional lists the built-ins whose time and memory stay within a small
// multiple of their operands' size, which the budget charges for every call.
var proportional = strings.Fields(`
	abs all and any array.concat array.flatten array.reverse array.slice assign
	base64.decode base64.encode base64.is_valid base64url.decode base64url.encode base64url.encode_no_pad
	bits.and bits.negate bits.or bits.rsh bits.xor cast_array cast_boolean cast_null cast_object cast_set cast_string
	ceil contains count crypto.hmac.equal crypto.hmac.md5 crypto.hmac.sha1 crypto.hmac.sha256 crypto.hmac.sha512
	crypto.md5 crypto.sha1 crypto.sha256 div endswith eq equal floor format_int glob.quote_meta gt gte hex.decode hex.encode
	internal.member_2 internal.member_3 internal.print internal.template_string internal.test_case intersection
	is_array is_boolean is_null is_number is_object is_set is_string json.is_valid lower lt lte max min minus mul neq
	net.cidr_contains net.cidr_intersects net.cidr_is_valid net.cidr_overlap
	object.filter object.get object.keys object.remove object.union object.union_n or plus print
	rego.metadata.chain rego.metadata.rule rem round set_diff sort startswith strings.count strings.reverse substring sum
	time.add_date time.clock time.date time.diff time.format time.parse_duration_ns time.parse_ns time.parse_rfc3339_ns
	time.weekday trace trim_prefix trim_space trim_suffix type_name union upper urlquery.decode urlquery.encode uuid.parse`)

// operand is an operand of a call, with the bytes that it was charged.
type operand struct {
	value ast.Value
	bytes float64
}

// text gives "" for what is no string.
func (o operand) text() string {
	text, _ := o.value.(ast.String)
	return string(text)
}

func (o operand) length() float64 { return float64(len(o.text())) }

// surcharge gives an upper bound, in bytes, of what a call costs beyond its
// operands. Work that takes no memory counts as a byte for each few nanoseconds.
type surcharge func(b *budget, operands []operand) float64

// surcharges holds the built-ins that can cost far more than their operands.
var surcharges = byName(map[string]surcharge{
	"concat":  func(_ *budget, o []operand) float64 { return o[0].length() * o[1].bytes / nodeBytes },
	"sprintf": formatCost,
	"replace": func(_ *budget, o []operand) float64 {
		return float64(strings.Count(o[0].text(), o[1].text())) * o[2].length()
	},

	"strings.replace_n": func(_ *budget, o []operand) float64 { return o[0].bytes * (o[1].length() + 1) },
	"regex.replace": func(b *budget, o []operand) float64 {
		return b.searchCost(o[1].text(), o[0].length()) + (o[0].length()+1)*o[2].length()
	},

	"split strings.split_n": func(_ *budget, o []operand) float64 {
		return 2 * nodeBytes * float64(strings.Count(o[0].text(), o[1].text()))
	},
	"io.jwt.decode json.unmarshal semver.compare semver.is_valid uri.is_valid uri.parse urlquery.decode_object": valuePerByte,
	"json.filter json.remove":                           func(b *budget, o []operand) float64 { return valuePerByte(b, o[1:2]) },
	"strings.any_prefix_match strings.any_suffix_match": func(_ *budget, o []operand) float64 { return 4 * (o[0].bytes + o[1].bytes) },
	"indexof trim trim_left trim_right":                 func(_ *budget, o []operand) float64 { return o[0].length() * (4 + o[1].length()/16) },
	"indexof_n":                                         func(_ *budget, o []operand) float64 { return o[0].length() * (2*nodeBytes + o[1].length()/16) },
	"net.cidr_contains_matches":                         func(_ *budget, o []operand) float64 { return o[0].bytes * o[1].bytes / 4 },
	"object.subset":                                     func(_ *budget, o []operand) float64 { return o[0].bytes * o[1].bytes / (4 * nodeBytes) },

	"crypto.parse_private_keys net.cidr_merge providers.aws.sign_req urlquery.encode_object": squareCost,
	`io.jwt.verify_eddsa io.jwt.verify_es256 io.jwt.verify_es384 io.jwt.verify_es512 io.jwt.verify_hs256
	io.jwt.verify_hs384 io.jwt.verify_hs512 io.jwt.verify_ps256 io.jwt.verify_ps384 io.jwt.verify_ps512
	io.jwt.verify_rs256 io.jwt.verify_rs384 io.jwt.verify_rs512`: squareCost,

	"numbers.range numbers.range_step":        rangeCost,
	"product":                                 productCost,
	"to_number units.parse units.parse_bytes": numberTextCost,
	"graph.reachable":                         reachCost,
	"json.marshal":                            func(_ *budget, o []operand) float64 { return o[0].bytes * math.Exp2(keyDepth(o[0].value)) },
	"walk":                                    func(_ *budget, o []operand) float64 { return o[0].bytes * depth(o[0].value) / 4 },

	"glob.match": func(_ *budget, o []operand) float64 { return globCost(o[0].text(), o[2].length()) },
	"regex.globs_match": func(_ *budget, o []operand) float64 {
		return globCost(strings.ReplaceAll(o[0].text()+o[1].text(), "+", "*"), o[0].length()+o[1].length())
	},
	"re_match regex.match": func(b *budget, o []operand) float64 { return b.program(o[0].text()) * o[1].length() / 4 },
	"regex.is_valid":       func(_ *budget, o []operand) float64 { return parseCost(o[0].text()) },
	"regex.template_match": func(_ *budget, o []operand) float64 { return templateCost(o[0].text(), o[1].length()) },
	"regex.find_all_string_submatch_n regex.find_n regex.split": func(b *budget, o []operand) float64 {
		return b.searchCost(o[0].text(), o[1].length())
	},
})

// byName gives each of the space-separated names of a key an entry of its own.
func byName(grouped map[string]surcharge) map[string]surcharge {
	single := map[string]surcharge{}
	for names, cost := range grouped {
		for name := range strings.FieldsSeq(names) {
			single[name] = cost
		}
	}
	return single
}

func leftOut(builtin *ast.Builtin) bool {
	return surcharges[builtin.Name] == nil && !slices.Contains(proportional, builtin.Name)
}

var capabilities = sync.OnceValue(func() *ast.Capabilities {
	allowed := ast.CapabilitiesForThisVersion()
	allowed.Builtins = slices.DeleteFunc(slices.Clone(allowed.Builtins), leftOut)
	allowed.AllowNet = []string{}
	return allowed
})

// valuePerByte is for a parser, which can make a value of every other byte.
func valuePerByte(_ *budget, operands []operand) (cost float64) {
	for _, o := range operands {
		cost += o.bytes * nodeBytes
	}
	return cost
}

func squareCost(_ *budget, operands []operand) float64 {
	var bytes float64
	for _, o := range operands {
		bytes += o.bytes
	}
	return bytes * bytes / nodeBytes
}

// longWidth finds the widths in a format that are over 99, or not written out.
var longWidth = regexp.MustCompile(`%[^%a-zA-Z]*(\*|\d{3})`)

func formatCost(_ *budget, operands []operand) float64 {
	const maxWidth = 1_000_000 // of package fmt
	format := operands[0].text()
	cost := float64(strings.Count(format, "%")) * operands[1].bytes
	if strings.ContainsAny(format, "*0123456789") {
		cost += float64(len(longWidth.FindAllStringIndex(format, maxBytes/maxWidth+1))) * maxWidth
	}
	return cost
}

// rangeCost is for long numbers only. OPA counts a step for each number of a range.
func rangeCost(_ *budget, operands []operand) float64 {
	const usualDigits = 20
	first, _ := operands[0].value.(ast.Number)
	last, _ := operands[1].value.(ast.Number)
	return float64(max(digits(first), digits(last), usualDigits)-usualDigits) * maxSteps
}

// productCost charges for a result that has the digits of all its factors.
func productCost(_ *budget, operands []operand) float64 {
	var total float64
	eachMember(operands[0].value, func(factor *ast.Term) {
		number, _ := factor.Value.(ast.Number)
		total += float64(digits(number))
	})
	return total * total / 16
}

var exponentInText = regexp.MustCompile(`[eE][-+]?\d+`)

// numberTextCost charges for the number that a text such as "1e999999" becomes.
func numberTextCost(_ *budget, operands []operand) float64 {
	total := operands[0].length() + float64(digits(ast.Number(exponentInText.FindString(operands[0].text()))))
	return total * total / 16
}

// reachCost counts the visits of OPA's search, which queues a node again for each
// path that finds it before its first visit.
func reachCost(_ *budget, operands []operand) float64 {
	graph, ok := operands[0].value.(ast.Object)
	if !ok {
		return 0
	}
	var queue []*ast.Term
	var looks float64
	reached := ast.NewSet()
	enqueue := func(node *ast.Term) {
		looks++
		if !reached.Contains(node) {
			queue = append(queue, node)
		}
	}
	eachMember(operands[1].value, enqueue)
	for ; len(queue) > 0 && looks*nodeBytes <= maxBytes; queue = queue[1:] {
		if edges := graph.Get(queue[0]); edges != nil {
			eachMember(edges.Value, enqueue)
			reached.Add(queue[0])
		}
	}
	return looks * nodeBytes
}

// eachMember visits what "in" finds in an array, a set or an object.
func eachMember(value ast.Value, visit func(*ast.Term)) {
	eachEntry(value, func(_, member *ast.Term) { visit(member) })
}

// eachEntry visits each key of a collection, with what a reference finds under it.
func eachEntry(value ast.Value, visit func(key, member *ast.Term)) {
	switch value := value.(type) {
	case *ast.Array:
		for i := range value.Len() {
			visit(ast.InternedTerm(i), value.Elem(i))
		}
	case ast.Set:
		value.Foreach(func(member *ast.Term) { visit(member, member) })
	case ast.Object:
		value.Foreach(visit)
	}
}

// depth is the length of the longest path that walk copies.
func depth(value ast.Value) (deepest float64) {
	eachMember(value, func(member *ast.Term) { deepest = max(deepest, 1+depth(member.Value)) })
	return deepest
}

// keyDepth tells how deep keys are nested in keys. JSON has only text for keys,
// so each level is quoted again, which doubles its backslashes.
func keyDepth(value ast.Value) (deepest float64) {
	_, isObject := value.(ast.Object)
	eachEntry(value, func(key, member *ast.Term) {
		deepest = max(deepest, keyDepth(member.Value))
		if isObject && !ast.IsScalar(key.Value) {
			deepest = max(deepest, 1+keyDepth(key.Value))
		}
	})
	return deepest
}
