package policy

import (
	"regexp"
	"strings"
)

// maxNesting is far below OPA's own limit, at which its parser has a stack of
// many megabytes. The budget covers neither the parser nor the compiler.
const maxNesting = 100

// bracketOrText matches a bracket, or a comment or string in which none counts.
var bracketOrText = regexp.MustCompile(`[][(){}]|#.*|"(?:[^"\\\n]|\\.)*"|` + "`[^`]*`")

// tooDeepAt gives the line where brackets are nested too deep, or 0.
func tooDeepAt(source string) (line int) {
	for at, depth := 0, 0; ; {
		match := bracketOrText.FindStringIndex(source[at:])
		if match == nil {
			return 0
		}
		switch source[at+match[0]] {
		case '[', '(', '{':
			depth++
		case ']', ')', '}':
			depth = max(depth-1, 0)
		}
		at += match[1]
		if depth > maxNesting {
			return 1 + strings.Count(source[:at], "\n")
		}
	}
}
