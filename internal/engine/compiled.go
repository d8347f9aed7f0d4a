package engine

import (
	"fmt"
	"io/fs"
	"path"

	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/policies"
	"github.com/ecallctl/ecallctl/policy"
	"github.com/ecallctl/ecallctl/routing"
)

// shippedFolder begins the names of the shipped policy's files, to tell them
// from a plan's own.
const shippedFolder = "(shipped)"

// Compiled is one revision of a plan, ready to decide calls. Its answers never
// change, and it is safe for concurrent use.
type Compiled struct {
	plan   *routing.Plan
	policy *policy.Policy
	// defaults holds the routes of each class when the policy gives none.
	defaults map[ecflags.Class][]Route
	// liveTests tells, by PSAP, why a test address must not be used.
	liveTests map[string]string
	memo      *memo
}

// Load reads and compiles a plan, without the trials of package plancheck.
func Load(snapshot routing.Snapshot) (*Compiled, error) {
	plan, problems := routing.Load(snapshot)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	compiled, err := Compile(plan)
	if err != nil {
		return nil, fmt.Errorf("the plan's policy cannot be used:\n%w", err)
	}
	return compiled, nil
}

// Compile compiles a plan's policy. Faults in it are returned as [policy.Problems].
func Compile(plan *routing.Plan) (*Compiled, error) {
	files, err := policyFiles(plan)
	if err != nil {
		return nil, err
	}
	psaps := make([]policy.PSAP, len(plan.PSAPs()))
	for i, p := range plan.PSAPs() {
		psaps[i] = policy.PSAP{
			ID: p.ID, Regions: p.Regions, Classes: p.Classes, Priority: p.Priority, URI: p.URI,
			Modem: string(p.Modem), NGECall: p.NGECall, Echo: p.Echo, TestURI: p.TestURI,
		}
	}
	compiledPolicy, err := policy.Compile(files, psaps)
	if err != nil {
		return nil, err
	}
	return &Compiled{
		plan: plan, policy: compiledPolicy, defaults: defaultRoutes(plan), liveTests: liveTests(plan), memo: newMemo(),
	}, nil
}

// Plan gives the cells, regions and PSAPs.
func (c *Compiled) Plan() *routing.Plan { return c.plan }

// Policy gives the plan's own policy, or else the shipped one.
func (c *Compiled) Policy() *policy.Policy { return c.policy }

// PolicyFiles gives the text of [Compiled.Policy] by path, shipped files included.
func (c *Compiled) PolicyFiles() (policy.Files, error) { return policyFiles(c.plan) }

// policyFiles gives a plan's Rego files, with the shipped policy if they are
// only tests. Otherwise they may still build on data.standard without a copy.
func policyFiles(plan *routing.Plan) (policy.Files, error) {
	files := policy.Files{}
	for _, file := range plan.Policy() {
		files[file.Path] = file.Text
	}
	var shipped []string
	if !files.HasStandard() {
		shipped = append(shipped, "standard.rego")
	}
	if !files.HasRules() {
		shipped = append(shipped, "ecall.rego")
	}
	for _, name := range shipped {
		text, err := fs.ReadFile(policies.Shipped(), name)
		if err != nil {
			return nil, err
		}
		files[path.Join(shippedFolder, name)] = string(text)
	}
	return files, nil
}
