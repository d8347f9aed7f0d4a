// Package policy compiles, evaluates and tests the Rego policy that chooses a
// call's routes.
//
// A policy is a pure function of its [Input] and the plan's [Data]. It has no
// clock, network or random numbers, and each evaluation has a budget of steps
// and memory. So results can be remembered ([Policy.AppendKey]), and a policy
// can be tried on every input that it tells apart ([Dimensions]).
package policy

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
)

// entry is the rule that routes calls.
const entry = "data.ecall.decision"

// maxSource bounds the bytes of all files together.
const maxSource = 2 << 20

// Policy is a compiled policy with its PSAPs. It is safe for concurrent use.
type Policy struct {
	files    Files
	doc      *document
	store    storage.Store
	compiler *ast.Compiler
	query    query
	usual    *usualDecisions
	decision Place
	usage    usage
}

// Files holds Rego source by file name.
type Files map[string]string

// Compile compiles Rego files. Those that end in "_test.rego" wait for
// [Policy.Test]. Faults in the files are returned as [Problems].
func Compile(files Files, psaps []PSAP) (*Policy, error) {
	return CompileWith(files, Data{PSAPs: psaps})
}

// CompileWith is [Compile] for a plan that has more than PSAPs.
func CompileWith(files Files, data Data) (*Policy, error) {
	modules, problems := parse(files, isRules)
	if problems != nil {
		return nil, problems
	}
	compiler := newCompiler()
	compiler.Compile(modules)
	if compiler.Failed() {
		return nil, problemsOf(compiler.Errors)
	}
	entries := rulesOf(compiler, ast.MustParseRef(entry))
	if len(entries) == 0 {
		return nil, Problems{{Message: `no file defines ` + entry + `: write a rule "decision" under "package ecall"`}}
	}

	doc, err := newDocument(data)
	if err != nil {
		return nil, Problems{{Message: err.Error()}}
	}
	p := &Policy{
		files:    files,
		doc:      doc,
		store:    inmem.NewFromASTObject(doc.root),
		compiler: compiler,
		decision: placeOf(entries[0].Location),
		usage:    analyse(compiler, doc, entries),
	}
	p.usual = p.newUsualDecisions()
	meter(compiler)
	p.query = p.newQuery(compiler, ast.MustParseRef(entry), entries[0].Location)
	return p, nil
}

// isTest reports whether a file of this name holds Rego tests.
func isTest(name string) bool {
	return strings.HasSuffix(name, "_test.rego")
}

// HasStandard reports whether the files hold their own package "standard", the
// part of the shipped policy that others build on.
func (files Files) HasStandard() bool {
	modules, _ := parse(files, isRules)
	return slices.ContainsFunc(slices.Collect(maps.Values(modules)), isStandard)
}

// HasRules reports whether any of the files is not a test.
func (files Files) HasRules() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(files)), isRules)
}

func isStandard(module *ast.Module) bool { return module.Package.Path.String() == "data.standard" }

func isRules(name string) bool { return !isTest(name) }

func parse(files Files, wanted func(name string) bool) (map[string]*ast.Module, Problems) {
	modules := map[string]*ast.Module{}
	var problems Problems
	size := 0
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if !wanted(name) {
			continue
		}
		size += len(files[name])
		if size > maxSource {
			message := fmt.Sprintf("with this file the policy is over %d MiB: keep long lists in the plan's tables", maxSource>>20)
			return nil, append(problems, Problem{Place: Place{File: name, Line: 1}, Message: message})
		}
		// Windows editors begin a file with a byte order mark.
		text := strings.TrimPrefix(files[name], "\ufeff")
		if line := tooDeepAt(text); line > 0 {
			message := fmt.Sprintf("brackets are nested more than %d deep: look for one that is not closed", maxNesting)
			problems = append(problems, Problem{Place: Place{File: name, Line: line}, Message: message})
			continue
		}
		module, err := ast.ParseModuleWithOpts(name, text, ast.ParserOptions{RegoVersion: ast.RegoV1, ProcessAnnotation: true})
		if err != nil {
			for _, problem := range problemsOf(err) {
				problem.Place = Place{File: name, Line: max(problem.Line, 1)}
				problems = append(problems, problem)
			}
			continue
		}
		modules[name] = module
	}
	return modules, problems
}

func newCompiler() *ast.Compiler {
	schemas := ast.NewSchemaSet()
	schemas.Put(ast.SchemaRootRef, inputSchema())
	return ast.NewCompiler().SetErrorLimit(0).WithCapabilities(capabilities()).WithSchemas(schemas)
}

//go:embed input.schema.json
var inputSchemaText []byte

func inputSchema() (schema any) {
	if err := json.Unmarshal(inputSchemaText, &schema); err != nil {
		panic(fmt.Errorf("input.schema.json: %w", err))
	}
	return schema
}

// rulesOf gives the rules that a reference into data may evaluate, in the order
// of the files.
func rulesOf(compiler *ast.Compiler, ref ast.Ref) []*ast.Rule {
	rules := compiler.GetRulesDynamicWithOpts(ref, ast.RulesOptions{IncludeHiddenModules: true})
	slices.SortFunc(rules, func(a, b *ast.Rule) int { return a.Location.Compare(b.Location) })
	return rules
}
