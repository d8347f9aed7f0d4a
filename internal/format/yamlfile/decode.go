package yamlfile

import (
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/goccy/go-yaml/ast"

	"github.com/ecallctl/ecallctl/internal/base/words"
)

// decoder walks the syntax tree itself, because the library's decoder stops at
// the first mistake and turns 0112 into 74.
type decoder struct {
	file    string
	anchors map[string]ast.Node
	values  int
	errors  Errors
}

func (d *decoder) fail(line int, key, message, cure string) {
	if len(d.errors) < maxErrors {
		d.errors = append(d.errors, Error{File: d.file, Line: line, Key: key, Message: message, Cure: cure})
	}
}

// resolve looks through anchors, aliases and tags. It gives nil for an empty
// value, and after a mistake.
func (d *decoder) resolve(node ast.Node, key string, depth int) ast.Node {
	for ; node != nil && d.values <= maxValues; depth++ {
		d.values++
		if d.values > maxValues || depth > maxDepth {
			d.values = maxValues + 1
			d.fail(lineOf(node), key, "aliases refer to themselves or expand to too many values", "write the values out")
			return nil
		}
		switch n := node.(type) {
		case *ast.AnchorNode:
			d.anchors[n.Name.GetToken().Value], node = n.Value, n.Value
		case *ast.AliasNode:
			name := n.Value.GetToken().Value
			node = d.anchors[name]
			if node == nil {
				d.fail(lineOf(n), key, fmt.Sprintf("the alias *%s has no anchor above it", name), `put quotes round a value that starts with "*"`)
			}
		case *ast.TagNode:
			node = n.Value
		case *ast.NullNode:
			return nil
		default:
			return node
		}
	}
	return nil
}

func (d *decoder) decode(node ast.Node, target reflect.Value, key string, depth int) {
	node = d.resolve(node, key, depth)
	if node == nil {
		return
	}
	for target.Kind() == reflect.Pointer {
		if target.IsNil() {
			target.Set(reflect.New(target.Type().Elem()))
		}
		target = target.Elem()
	}
	_, isText := reflect.TypeAssert[encoding.TextUnmarshaler](target.Addr())
	_, isList := node.(*ast.SequenceNode)
	_, isMapping := node.(*ast.MappingNode)
	switch kind := target.Kind(); {
	case kind == reflect.Slice && (isList || !isText):
		d.decodeList(node, target, key, depth)
	// A struct that reads text and has keys too may be written either way.
	case kind == reflect.Struct && (!isText || isMapping && hasKeys(target.Type())):
		d.decodeStruct(node, target, key, depth)
	case kind == reflect.Map && !isText:
		d.decodeMap(node, target, key, depth)
	default:
		d.decodeScalar(node, target, key)
	}
}

func hasKeys(structure reflect.Type) bool {
	return structure.NumField() > 0 && structure.Field(0).Tag.Get("yaml") != ""
}

// decodeList takes a lone value for a list of one.
func (d *decoder) decodeList(node ast.Node, target reflect.Value, key string, depth int) {
	items := []ast.Node{node}
	if list, ok := node.(*ast.SequenceNode); ok {
		items = list.Values
	}
	target.Set(reflect.MakeSlice(target.Type(), 0, len(items)))
	for _, item := range items {
		item = d.resolve(item, key, depth+1)
		if item != nil {
			value := reflect.New(target.Type().Elem()).Elem()
			d.decode(item, value, key, depth+1)
			target.Set(reflect.Append(target, value))
		}
	}
}

func (d *decoder) decodeStruct(node ast.Node, target reflect.Value, key string, depth int) {
	fields := fieldsOf(target)
	d.eachPair(node, key, depth, func(name ast.Node, value ast.Node) {
		written, _ := scalarText(name)
		field, known := fields[canonicalKey(written)]
		if !known {
			d.fail(lineOf(name), key, fmt.Sprintf("unknown key %q", written), words.Cure(written, slices.Sorted(maps.Keys(fields))))
			return
		}
		d.decode(value, field, join(key, written), depth+1)
	})
}

func (d *decoder) decodeMap(node ast.Node, target reflect.Value, key string, depth int) {
	if target.IsNil() {
		target.Set(reflect.MakeMap(target.Type()))
	}
	d.eachPair(node, key, depth, func(name ast.Node, value ast.Node) {
		written, _ := scalarText(name)
		index, element := reflect.New(target.Type().Key()).Elem(), reflect.New(target.Type().Elem()).Elem()
		d.decodeScalar(name, index, key)
		d.decode(value, element, join(key, written), depth+1)
		target.SetMapIndex(index, element)
	})
}

// eachPair visits a mapping's pairs, those merged in by "<<" first, so that its
// own override them.
func (d *decoder) eachPair(node ast.Node, key string, depth int, visit func(name, value ast.Node)) {
	mapping, ok := node.(*ast.MappingNode)
	if !ok {
		d.fail(lineOf(node), key, "keys with values are expected here", `write "key: value", one a line, with a space after the colon`)
		return
	}
	for _, pair := range mapping.Values {
		if pair.Key.IsMergeKey() {
			d.merge(pair.Value, key, depth+1, visit)
		}
	}
	lines := map[string]int{}
	for _, pair := range mapping.Values {
		name := d.resolve(pair.Key, key, depth)
		if name == nil || pair.Key.IsMergeKey() {
			continue
		}
		written, _ := scalarText(name)
		if line, twice := lines[canonicalKey(written)]; twice {
			d.fail(lineOf(name), key, fmt.Sprintf("the key %q is on line %d too", written, line), "keep one of the two")
		}
		lines[canonicalKey(written)] = lineOf(name)
		visit(name, pair.Value)
	}
}

func (d *decoder) merge(node ast.Node, key string, depth int, visit func(name, value ast.Node)) {
	switch source := d.resolve(node, key, depth).(type) {
	case nil:
	case *ast.SequenceNode:
		for _, item := range slices.Backward(source.Values) {
			d.merge(item, key, depth+1, visit)
		}
	default:
		d.eachPair(source, key, depth, visit)
	}
}

// fieldsOf maps keys to the fields of a struct, and of those inlined in it.
func fieldsOf(target reflect.Value) map[string]reflect.Value {
	fields := map[string]reflect.Value{}
	for field, value := range target.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		switch {
		case strings.Contains(options, "inline"):
			maps.Copy(fields, fieldsOf(value))
		case name != "" && name != "-":
			fields[name] = value
		}
	}
	return fields
}

var keySeparators = strings.NewReplacer("-", "_", " ", "_")

func canonicalKey(key string) string { return keySeparators.Replace(strings.ToLower(key)) }

func join(parent, key string) string { return strings.TrimPrefix(parent+"."+key, ".") }
