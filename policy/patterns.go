package policy

import (
	"regexp"
	"regexp/syntax"
	"strings"
)

// What the parts of a pattern take, in bytes.
const (
	patternByteCost = 128
	// unicodeClassCost is for the table of a class such as \pL.
	unicodeClassCost = 16 << 10
	// instructionCost is high, because OPA keeps a hundred compiled patterns.
	instructionCost = 512
)

// globCost counts the ways in which a backtracking matcher can lay a pattern over
// a text: each choice among alternatives, by each placing of the stars.
func globCost(pattern string, length float64) float64 {
	const attemptCost = 16
	ways, stars := 1.0, 0.0
	var alternatives []float64 // of each open brace
	pattern = strings.TrimRight(pattern, "*")
	for i := 0; i < len(pattern) && ways <= maxBytes; i++ {
		switch c, open := pattern[i], len(alternatives)-1; {
		case c == '\\':
			i++
		case c == '*' && (i == 0 || pattern[i-1] != '*' || i > 1 && strings.ContainsAny(pattern[i-2:i-1], `*\`)):
			stars++
			ways *= (length + stars) / stars
		case c == '{':
			alternatives = append(alternatives, 1)
		case c == ',' && open >= 0:
			ways *= (alternatives[open] + 1) / alternatives[open]
			alternatives[open]++
		case c == '}' && open >= 0 && !strings.Contains(pattern, "["): // In a class it closes nothing.
			alternatives = alternatives[:open]
		}
	}
	return float64(len(pattern))*patternByteCost + ways*attemptCost
}

func parseCost(pattern string) float64 {
	classes := strings.Count(pattern, `\p`) + strings.Count(pattern, `\P`)
	return float64(len(pattern)*patternByteCost + classes*unicodeClassCost)
}

// program gives the number of instructions of a regular expression. The first
// use in an evaluation pays for parsing and compiling it.
func (b *budget) program(pattern string) float64 {
	size, paid := b.programs[pattern]
	if paid {
		return size
	}
	b.charge(int(min(parseCost(pattern), maxBytes+1)))
	if parsed, err := syntax.Parse(pattern, syntax.Perl); err == nil {
		size = instructions(parsed)
	}
	b.charge(int(min(size*instructionCost, maxBytes+1)))
	if b.programs == nil {
		b.programs = map[string]float64{}
	}
	b.programs[pattern] = size
	return size
}

func instructions(re *syntax.Regexp) float64 {
	size := 1.0
	if re.Op == syntax.OpLiteral {
		size = float64(len(re.Rune))
	}
	for _, sub := range re.Sub {
		size += instructions(sub)
	}
	if re.Op == syntax.OpRepeat {
		size *= float64(max(re.Min, re.Max, 1))
	}
	return size
}

// searchCost is for finding every match. Each search may read the rest of the
// text, and gives a value for each group.
func (b *budget) searchCost(pattern string, length float64) float64 {
	groups := float64(1 + strings.Count(pattern, "("))
	return (length + 1) * (b.program(pattern)*(groups+length/16) + 2*nodeBytes*groups)
}

var repeatCount = regexp.MustCompile(`\{\d+(,\d*)?\}`)

// templateCost cannot parse the pattern, which only OPA makes an expression of.
func templateCost(template string, length float64) float64 {
	const maxRepeat = 1000 // of package regexp, for nested counts together
	repeats := 1.0
	for _, count := range repeatCount.FindAllString(template, -1) {
		upper := count[strings.LastIndexAny(strings.TrimSuffix(count, ",}"), "{,")+1:]
		for range strings.Trim(upper, ",}") {
			repeats = min(repeats*10, maxRepeat)
		}
	}
	return parseCost(template) + float64(len(template))*repeats*(instructionCost/4+length/4)
}
