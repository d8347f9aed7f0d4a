package manual

import (
	"cmp"
	"encoding"
	"fmt"
	"go/ast"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/node/config"
)

// setting is a key of the configuration, described by the comment on its field.
type setting struct {
	key, kind, byDefault, meaning string
}

const sectionKind = "section"

func settings(t *testing.T) []setting { return settingsOf(t, reflect.TypeFor[config.Config](), "") }

func settingsOf(t *testing.T, section reflect.Type, prefix string) (found []setting) {
	for field := range section.Fields() {
		name := yamlKey(field)
		if strings.Contains(field.Tag.Get("yaml"), "inline") {
			found = append(found, settingsOf(t, field.Type, prefix)...)
		}
		if name == "" {
			continue
		}
		s := setting{key: prefix + name, kind: kindOf(field.Type)}
		s.meaning, s.byDefault, _ = strings.Cut(fieldComment(t, section, field.Name), " Default: ")
		found = append(found, s)
		switch inner := element(field.Type); {
		case kindOf(inner) != sectionKind:
		case field.Type.Kind() == reflect.Slice:
			found = append(found, settingsOf(t, inner, s.key+"[].")...)
		case field.Type.Kind() == reflect.Map:
			found = append(found, settingsOf(t, inner, s.key+".NAME.")...)
		default:
			found = append(found, settingsOf(t, inner, s.key+".")...)
		}
	}
	return found
}

func yamlKey(field reflect.StructField) string {
	name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
	return strings.TrimPrefix(name, "-")
}

func element(of reflect.Type) reflect.Type {
	for slices.Contains([]reflect.Kind{reflect.Slice, reflect.Map, reflect.Pointer}, of.Kind()) {
		of = of.Elem()
	}
	return of
}

func kindOf(value reflect.Type) string {
	switch kind := value.Kind(); {
	case value == reflect.TypeFor[time.Duration]():
		return "time"
	case kind == reflect.String || reflect.PointerTo(value).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		return "text"
	case kind == reflect.Pointer:
		return kindOf(value.Elem())
	case kind == reflect.Bool:
		return "switch"
	case kind == reflect.Slice:
		return "list"
	case kind == reflect.Map:
		return "map"
	case kind == reflect.Struct:
		return sectionKind
	}
	return "number"
}

// fieldComment gives the doc comment of a field, with keys in place of Go names.
// A field without one shares that of an earlier field, if it is named there.
func fieldComment(t *testing.T, section reflect.Type, name string) (text string) {
	var earlier *ast.CommentGroup
	for _, field := range declaredFields(t, section) {
		if slices.ContainsFunc(field.Names, func(id *ast.Ident) bool { return id.Name == name }) {
			if doc := cmp.Or(field.Doc, field.Comment); doc != nil {
				text = described(name, doc)
			} else if strings.Contains(earlier.Text(), name) {
				text = described(name, earlier)
			}
		}
		earlier = cmp.Or(field.Doc, earlier)
	}
	for sibling := range section.Fields() {
		// A name in capitals, such as TLS, is more often the word than the field.
		if key := yamlKey(sibling); key != "" && sibling.Name != strings.ToUpper(sibling.Name) {
			text = regexp.MustCompile(`([^.] |^)`+sibling.Name+`\b`).ReplaceAllString(text, "${1}"+code(key))
		}
	}
	return text
}

func declaredFields(t *testing.T, section reflect.Type) (fields []*ast.Field) {
	for _, file := range sources(t)[strings.TrimPrefix(section.PkgPath(), module)] {
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.Name == section.Name() {
				if declared, ok := spec.Type.(*ast.StructType); ok {
					fields = declared.Fields.List
				}
			}
		}
	}
	return fields
}

func TestEverySettingIsDescribed(t *testing.T) {
	for _, s := range settings(t) {
		if s.meaning == "" {
			t.Errorf("the field of %s needs a doc comment, which the reference will show", s.key)
		}
	}
}

func configurationReference(t *testing.T) string {
	const header = "| Key | Type | Default | Meaning |\n|---|---|---|---|\n"
	var top, sections strings.Builder
	all := settings(t)
	for _, s := range all {
		byDefault := strings.TrimSuffix(s.byDefault, ".")
		if byDefault != "" && !strings.Contains(byDefault, " ") && byDefault != "loopback" && byDefault != "any" && byDefault != "none" {
			byDefault = code(byDefault)
		}
		switch nested := strings.Contains(s.key, "."); {
		case !nested && slices.ContainsFunc(all, func(inner setting) bool { return sectionOf(inner.key) == s.key && inner.key != s.key }):
			fmt.Fprintf(&sections, "\n### %s\n\n%s\n\n%s", s.key, introduction(s.meaning), header)
		case nested:
			sections.WriteString(row(code(s.key), s.kind, byDefault, s.meaning))
		default:
			top.WriteString(row(code(s.key), s.kind, byDefault, s.meaning))
		}
	}
	return header + top.String() + sections.String()
}

// introduction gives a section's description a subject, if it begins with a verb.
func introduction(meaning string) string {
	if first, _, _ := strings.Cut(meaning, " "); strings.HasSuffix(first, "s") {
		return "This section " + strings.ToLower(meaning[:1]) + meaning[1:]
	}
	return meaning
}

func sectionOf(key string) string {
	section, _, _ := strings.Cut(key, ".")
	return strings.TrimSuffix(section, "[]")
}

func overrideReference(*testing.T) string {
	table := "| Variable | Flag of `serve` |\n|---|---|\n"
	for _, override := range config.Overrides {
		flag := code("--" + override.Name)
		if override.Secret {
			flag = "none, since other users of the machine can see flags"
		}
		table += row(code(override.Variable()), flag)
	}
	return table
}
