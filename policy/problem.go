package policy

import (
	"errors"
	"fmt"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// Place is a line in one of the policy's files.
type Place struct {
	File string `json:"file"`
	Line int    `json:"line"`
}

func placeOf(location *ast.Location) Place {
	if location == nil {
		return Place{}
	}
	return Place{File: location.File, Line: location.Row}
}

// Problem is a fault in a policy, at its place if it has one.
type Problem struct { //nolint:errname // It may be a mere warning.
	Place
	Message string
	// Warning is set if the policy works, though perhaps not as was meant.
	Warning bool
	cause   error
}

func (p Problem) Error() string {
	if p.File == "" {
		return p.Message
	}
	return fmt.Sprintf("%s:%d: %s", p.File, p.Line, p.Message)
}

// Unwrap gives [ErrOverrun], a context's error, or nil.
func (p Problem) Unwrap() error { return p.cause }

// Problems is an error that lists every fault found, one a line.
type Problems []Problem //nolint:errname // As for Problem.

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.Error()
	}
	return strings.Join(lines, "\n")
}

// problemsOf translates the errors of OPA's parser, compiler and evaluator.
func problemsOf(err error) Problems {
	if list, ok := errors.AsType[ast.Errors](err); ok {
		problems := make(Problems, len(list))
		for i, e := range list {
			problems[i] = Problem{Place: placeOf(e.Location), Message: describe(e)}
		}
		return problems
	}
	if e, ok := errors.AsType[*ast.Error](err); ok {
		return problemsOf(ast.Errors{e})
	}
	if e, ok := errors.AsType[*topdown.Error](err); ok {
		problem := Problem{Place: placeOf(e.Location), Message: e.Message}
		if e.Code == topdown.ConflictErr {
			problem.Message += `: two rules hold at once and disagree; join them with "else", or make their conditions exclude each other`
		}
		return Problems{problem}
	}
	return Problems{{Message: err.Error()}}
}

// describe puts a compiler's error on one line, with a cure for the usual ones.
func describe(e *ast.Error) string {
	if name, ok := strings.CutPrefix(e.Message, "undefined function "); ok {
		if builtin := ast.BuiltinMap[name]; builtin != nil && leftOut(builtin) {
			return name + " is not available: a policy must answer at once, and from input and data alone (the time is in input.time)"
		}
	}
	if strings.Contains(e.Message, "keyword is required") {
		return e.Message + `: this is Rego from before OPA 1.0; add the keyword, or convert the file with "opa fmt --v0-v1 -w"`
	}
	if e.Message == "empty module" {
		return `the file holds no Rego: delete it, or begin it with a line such as "package ecall"`
	}
	if cause, inMetadata := strings.CutPrefix(e.Message, "yaml: "); inMetadata {
		return `the comment under "# METADATA" is not valid YAML (` + strings.Join(strings.Fields(cause), " ") + "): mend it, or delete that first line"
	}
	switch detail := e.Details.(type) {
	case *ast.RefErrInvalidDetail:
		if len(detail.OneOf) > 0 {
			return fmt.Sprintf("%s: %s has only %s", e.Message, detail.Ref[:detail.Pos], listOf(detail.OneOf))
		}
	case *ast.ParserErrorDetail:
		return fmt.Sprintf("%s, in: %s", e.Message, shorten(strings.TrimSpace(detail.Line)))
	case nil:
		return e.Message
	}
	words := strings.Fields(strings.Join(e.Details.Lines(), " "))
	return e.Message + ": " + strings.Join(words, " ")
}

func listOf(values []ast.Value) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = value.String()
	}
	return strings.Join(texts, ", ")
}
