package engine

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"path"
	"slices"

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
	// These spare a call the work for what its plan does not use.
	hasTemplates, wantsLocation, readsShare bool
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
	compiledPolicy, err := policy.CompileWith(files, dataOf(plan))
	if err != nil {
		return nil, err
	}
	c := &Compiled{
		plan: plan, policy: compiledPolicy, defaults: defaultRoutes(plan), liveTests: liveTests(plan), memo: newMemo(),
		hasTemplates:  slices.ContainsFunc(plan.PSAPs(), routing.PSAP.IsTemplate),
		wantsLocation: slices.ContainsFunc(plan.PSAPs(), func(p routing.PSAP) bool { return p.WantsLocation }),
	}
	_, c.readsShare = compiledPolicy.Reads("share")
	return c, nil
}

func dataOf(plan *routing.Plan) policy.Data {
	data := policy.Data{Tables: plan.Tables(), Ancestors: map[string][]string{}, Services: plan.Numbering().Services()}
	for _, p := range plan.PSAPs() {
		data.PSAPs = append(data.PSAPs, policy.PSAP{
			ID: p.ID, Regions: p.Regions, Classes: p.Classes, Priority: p.Priority, URI: p.URI,
			Modem: string(p.Modem), NGECall: p.NGECall, Echo: p.Echo, TestURI: p.TestURI,
			Services: p.Services, Weight: p.Weight, Extra: p.Extra,
		})
	}
	for _, region := range plan.Regions() {
		if region.Parent != "" {
			data.Ancestors[region.Name] = plan.Ancestors(region.Name)
		}
	}
	return data
}

// Plan gives the cells, regions and PSAPs.
func (c *Compiled) Plan() *routing.Plan { return c.plan }

// Policy gives the plan's own policy, or else the shipped one.
func (c *Compiled) Policy() *policy.Policy { return c.policy }

// PolicyFiles gives the text of [Compiled.Policy] by path, shipped files included.
func (c *Compiled) PolicyFiles() (policy.Files, error) { return policyFiles(c.plan) }

// firstStandard is the SHA-256 of the first release's standard.rego, which "init" copied
// into plans. An unchanged copy gives way to the shipped one where that routes otherwise.
const firstStandard = "511ff719e14152723f7ae998672652d0b79806fd1f6769142190bc35f4924af5"

// needsLaterStandard reports whether a plan has what the first standard.rego did not read.
func needsLaterStandard(plan *routing.Plan) bool {
	return slices.ContainsFunc(plan.PSAPs(), func(p routing.PSAP) bool { return p.Weight > 0 || p.Services != nil }) ||
		slices.ContainsFunc(plan.Regions(), func(r routing.Region) bool { return r.Parent != "" })
}

// policyFiles gives a plan's Rego files, with the shipped policy if they are
// only tests. Otherwise they may still build on data.standard without a copy.
func policyFiles(plan *routing.Plan) (policy.Files, error) {
	files := policy.Files{}
	for _, file := range plan.Policy() {
		if fmt.Sprintf("%x", sha256.Sum256([]byte(file.Text))) != firstStandard || !needsLaterStandard(plan) {
			files[file.Path] = file.Text
		}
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
