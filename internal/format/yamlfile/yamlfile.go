// Package yamlfile reads a YAML file that a person wrote into a struct.
//
// It is strict about meaning and lenient about form: unknown keys and values of
// the wrong kind are errors, all reported at once, while any encoding, tabs for
// indenting and the letter case of keys are accepted. A scalar is read as the
// text that was typed, so 0112 keeps its zero and "no" stays a word.
package yamlfile

import (
	"errors"
	"fmt"
	"reflect"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"

	"github.com/ecallctl/ecallctl/internal/format/textfile"
)

// MaxSize is the most bytes that [Decode] takes.
const MaxSize = 256 << 10

// The limits of a file.
const (
	maxTokens = 20_000 // The parser's time grows with their square.
	maxDepth  = 64
	maxValues = 200_000 // with aliases expanded
	maxErrors = 100
)

const lostLetter = "\ufffd"

// Error is one mistake in a file.
type Error struct {
	File string
	// Line counts from 1, and is 0 for the file as a whole.
	Line int
	// Key is the path to the value, such as "proxy.timeout".
	Key     string
	Message string
	Cure    string
}

func (e Error) Error() string {
	text := e.File
	if e.Line > 0 {
		text += fmt.Sprintf(":%d", e.Line)
	}
	if e.Key != "" {
		text += ": " + e.Key
	}
	text += ": " + e.Message
	if e.Cure != "" {
		text += "; " + e.Cure
	}
	return text
}

// Errors holds all the mistakes in a file.
type Errors []Error

func (es Errors) Error() string {
	lines := make([]string, len(es))
	for i, e := range es {
		lines[i] = e.Error()
	}
	return strings.Join(lines, "\n")
}

// Decode fills target, a struct with yaml tags, from the file called name. What
// the file leaves out or empty keeps its value. Any error is an [Errors].
func Decode[T any](name string, data []byte, target *T) error {
	d := decoder{file: name, anchors: map[string]ast.Node{}}
	if root := d.parse(data); root != nil {
		d.decode(root, reflect.ValueOf(target).Elem(), "", 0)
	}
	if len(d.errors) > 0 {
		return d.errors
	}
	return nil
}

// parse gives the file's one document, or nil if it is empty or malformed.
func (d *decoder) parse(data []byte) ast.Node {
	if len(data) > MaxSize {
		d.fail(0, "", "the file is larger than 256 KiB", "check that it is the right file")
		return nil
	}
	text, err := textfile.Decode(string(data), textfile.Hints{})
	if errors.Is(err, textfile.ErrMixed) {
		// Harmless in a comment; a value that has such a byte is refused.
		text, err = textfile.Decode(strings.ToValidUTF8(string(data), lostLetter), textfile.Hints{})
	}
	if err != nil {
		d.fail(0, "", err.Error(), "save it as UTF-8")
		return nil
	}
	file := d.parseText(textfile.WithLF(text.Content))
	if file == nil {
		return nil
	}
	var root ast.Node
	for _, doc := range file.Docs {
		if doc.Body == nil || doc.Body.Type() == ast.DirectiveType {
			continue
		}
		if root != nil {
			d.fail(lineOf(doc.Body), "", "a second document starts here", `remove the "---" above it`)
			return nil
		}
		root = doc.Body
	}
	return root
}

// parseText takes the first tab width with which the text is valid YAML.
func (d *decoder) parseText(text string) *ast.File {
	var err error
	for _, tabWidth := range []int{2, 4, 8} {
		tokens := lexer.Tokenize(indentWithSpaces(text, tabWidth))
		if len(tokens) > maxTokens {
			d.fail(tokens[maxTokens].Position.Line, "", fmt.Sprintf("the file has more than %d keys, values and signs", maxTokens), "check that it is the right file")
			return nil
		}
		if deep := tooDeep(tokens); deep != nil {
			d.fail(deep.Position.Line, "", fmt.Sprintf("nested more than %d deep", maxDepth), "check the brackets and the indentation")
			return nil
		}
		var file *ast.File
		if file, err = parser.Parse(tokens, 0); err == nil {
			return file
		}
		if !strings.Contains(text, "\t") {
			break
		}
	}
	d.failSyntax(err)
	return nil
}

func (d *decoder) failSyntax(err error) {
	line, message := 0, err.Error()
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		line, message = syntax.GetToken().Position.Line, syntax.GetMessage()
	}
	cure := `check the indentation, brackets and quotes here and just above, and that a space follows each ":"`
	if strings.Contains(message, "already defined") {
		cure = "keep one of the two"
	}
	d.fail(line, "", message, cure)
}

// indentWithSpaces replaces the tabs and no-break spaces that YAML forbids in
// indentation.
func indentWithSpaces(text string, tabWidth int) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		rest := strings.TrimLeft(line, " \t\u00a0")
		width := 0
		for _, r := range line[:len(line)-len(rest)] {
			width++
			if r == '\t' {
				width = (width + tabWidth - 1) / tabWidth * tabWidth
			}
		}
		out.WriteString(strings.Repeat(" ", width))
		out.WriteString(strings.Replace(rest, ":\u00a0", ": ", 1))
	}
	return out.String()
}

// tooDeep finds where nesting passes the limit, before the parser recurses into it.
func tooDeep(tokens token.Tokens) *token.Token {
	brackets := 0
	var indents []int
	for _, t := range tokens {
		switch t.Type {
		case token.SequenceStartType, token.MappingStartType:
			brackets++
		case token.SequenceEndType, token.MappingEndType:
			brackets = max(brackets-1, 0)
		case token.SequenceEntryType, token.MappingKeyType, token.MappingValueType:
			if brackets > 0 {
				break
			}
			column := t.Position.Column
			if t.Type == token.MappingValueType && t.Prev != nil {
				column = t.Prev.Position.Column
			}
			for len(indents) > 0 && indents[len(indents)-1] >= column {
				indents = indents[:len(indents)-1]
			}
			indents = append(indents, column)
		}
		if brackets+len(indents) > maxDepth {
			return t
		}
	}
	return nil
}

func lineOf(node ast.Node) int {
	if t := node.GetToken(); t != nil {
		return t.Position.Line
	}
	return 0
}
