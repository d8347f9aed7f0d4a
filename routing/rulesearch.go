package routing

import (
	"fmt"
	"regexp/syntax"
	"slices"
)

// form says what the carrier's values look like.
func (c carrier) form() string {
	if c == inUserToUser {
		return "it is matched as pairs of hexadecimal digits, without spaces or 0x"
	}
	return "it is matched as 0 to 9, A to E, *, # and a leading +, without separators or a final F"
}

// valueForms holds an expression for all values of each carrier.
var valueForms = map[carrier]*syntax.Prog{
	inCalled:         mustCompile(`\+?[0-9A-F*#]*[0-9A-E*#]`),
	inLocationNumber: mustCompile(`\+?[0-9A-F*#]*[0-9A-E*#]`),
	inUserToUser:     mustCompile(`([0-9A-F]{2})+`),
}

// alphabet holds every character of those forms.
const alphabet = "0123456789ABCDEF*#+"

// longValues is what a rule must match to take nearly every call.
var longValues = mustCompile(`([0-9]{2}){5}`)

func mustCompile(text string) *syntax.Prog {
	var e expression
	if err := e.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return e.program
}

// verdict is the outcome of a search.
type verdict int

const (
	undecided verdict = iota
	someValue
	noValue
)

// search looks for the shortest value of the carrier that one program matches and
// none of the others does.
func (c carrier) search(wanted *syntax.Prog, unwanted []*syntax.Prog) (string, verdict) {
	return searchValue([]*syntax.Prog{valueForms[c], wanted}, unwanted)
}

// matchesAll reports whether a program matches any ten digits, and so tells no call from another.
func (c carrier) matchesAll(program *syntax.Prog) bool {
	_, verdict := searchValue([]*syntax.Prog{valueForms[c], longValues}, []*syntax.Prog{program})
	return verdict == noValue
}

// searchValue runs the programs side by side over all texts, breadth first. Texts
// that leave them in the same state are followed only once.
func searchValue(wanted, unwanted []*syntax.Prog) (string, verdict) {
	const maxWork = 20_000 // states, by programs
	programs := slices.Concat(wanted, unwanted)
	start := searchState{last: -1}
	for _, program := range programs {
		start.threads = append(start.threads, []uint32{uint32(program.Start)})
	}
	seen := map[string]bool{}
	for queue := []searchState{start}; len(queue) > 0; queue = queue[1:] {
		if len(seen)*len(programs) > maxWork {
			return "", undecided
		}
		matched := queue[0].matches(programs)
		if !slices.Contains(matched[:len(wanted)], false) && !slices.Contains(matched[len(wanted):], true) {
			return queue[0].text, someValue
		}
		for _, c := range alphabet {
			next, alive := queue[0].after(c, programs, len(wanted))
			if !alive {
				continue
			}
			if key := fmt.Sprint(next.threads, syntax.IsWordChar(c)); !seen[key] {
				seen[key], queue = true, append(queue, next)
			}
		}
	}
	return "", noValue
}

// searchState holds, for each program, the instructions that it may be at after a text.
type searchState struct {
	text    string
	last    rune // -1 at the start
	threads [][]uint32
}

func (s searchState) matches(programs []*syntax.Prog) []bool {
	matched := make([]bool, len(programs))
	for i, program := range programs {
		follow(program, s.threads[i], syntax.EmptyOpContext(s.last, -1), func(inst *syntax.Inst) {
			matched[i] = matched[i] || inst.Op == syntax.InstMatch
		})
	}
	return matched
}

// after reads one more character. The state is dead if one of the first so many programs is.
func (s searchState) after(c rune, programs []*syntax.Prog, needed int) (next searchState, alive bool) {
	next = searchState{text: s.text + string(c), last: c, threads: make([][]uint32, len(programs))}
	for i, program := range programs {
		follow(program, s.threads[i], syntax.EmptyOpContext(s.last, c), func(inst *syntax.Inst) {
			if inst.Op != syntax.InstMatch && inst.MatchRune(c) {
				next.threads[i] = append(next.threads[i], inst.Out)
			}
		})
		if i < needed && next.threads[i] == nil {
			return next, false
		}
		slices.Sort(next.threads[i])
		next.threads[i] = slices.Compact(next.threads[i])
	}
	return next, true
}

// follow visits the instructions that read a character or end a match, as far as
// they can be reached from the threads without reading one.
func follow(program *syntax.Prog, threads []uint32, context syntax.EmptyOp, visit func(*syntax.Inst)) {
	if len(threads) == 0 {
		return
	}
	seen := make([]bool, len(program.Inst))
	for queue := slices.Clone(threads); len(queue) > 0; queue = queue[1:] {
		if seen[queue[0]] {
			continue
		}
		seen[queue[0]] = true
		switch inst := &program.Inst[queue[0]]; inst.Op {
		case syntax.InstAlt, syntax.InstAltMatch:
			queue = append(queue, inst.Out, inst.Arg)
		case syntax.InstCapture, syntax.InstNop:
			queue = append(queue, inst.Out)
		case syntax.InstEmptyWidth:
			if syntax.EmptyOp(inst.Arg)&^context == 0 {
				queue = append(queue, inst.Out)
			}
		case syntax.InstFail:
		default:
			visit(inst)
		}
	}
}
