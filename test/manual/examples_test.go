package manual

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

// reader follows one page from top to bottom, as a person would in an empty folder.
type reader struct {
	t   *testing.T
	dir string
	// exports are the page's export lines so far, which hold for its later commands.
	exports string
	// network is the process whose network namespace the page's servers and clients
	// share. There the default ports are free, and nothing leaves the machine.
	network *testkit.Process
	// unchecked tells that files were saved into myplan since it was last checked.
	unchecked bool
}

// newReader starts in a folder with only the recipes and examples that the package carries.
func newReader(t *testing.T) *reader {
	r := &reader{t: t, dir: t.TempDir()}
	for _, shipped := range []string{"policies", "examples"} {
		testkit.Check(t, os.Symlink(filepath.Join(testkit.Root(), shipped), filepath.Join(r.dir, shipped)))
	}
	return r
}

// follow runs a page's examples, and gives the first that does not work as shown.
func follow(t *testing.T, page string) error {
	r := newReader(t)
	if strings.Contains(page, "myplan") && !strings.Contains(page, "$ ecallctl init myplan") {
		testkit.Check(t, r.run("ecallctl init myplan", anyOutput))
	}
	for _, b := range blocks(page) {
		if err := r.try(b); err != nil {
			return err
		}
	}
	return r.checkSavedPlan()
}

const anyOutput = "...\n"

func (r *reader) try(b block) error {
	switch {
	case b.language == "sh" && b.label == "by-hand":
		return nil // TestPagesNameOnlyWhatExists checks its commands and flags.
	case b.language == "sh" || b.language == "console":
		return r.runAll(b)
	case strings.Contains(b.label, "/"):
		testkit.WriteFile(r.t, filepath.Join(r.dir, b.label), b.text)
		r.unchecked = r.unchecked || strings.HasPrefix(b.label, "myplan/")
		return r.checkSavedFile(b)
	case b.language == "yaml" || b.language == "rego" || b.language == "csv":
		return r.checkAlone(b)
	}
	return nil
}

func (r *reader) checkSavedFile(b block) error {
	switch path.Base(b.label) {
	case "prometheus.yml":
		return r.run(testkit.Peer(r.t, "promtool", "prometheus")+" check config --syntax-only "+b.label, anyOutput)
	case "ecallctl.yaml":
		return r.checkAlone(block{language: b.language, text: b.text})
	}
	return nil
}

func (r *reader) checkSavedPlan() error {
	if !r.unchecked {
		return nil
	}
	r.unchecked = false
	return r.run("ecallctl plan check myplan", anyOutput)
}

var planFile = regexp.MustCompile(`^((cells|psaps|regions)\.csv|(numbering|plan)\.yaml)$`)

// checkAlone tries a configuration, or one file of a plan, beside a fresh example plan.
func (r *reader) checkAlone(b block) error {
	file, check := "plan/"+b.label, "ecallctl plan check plan"
	switch {
	case b.label == "" && b.language == "yaml":
		file, check = "ecallctl.yaml", "ecallctl serve --check --config ecallctl.yaml --plan plan"
	case b.label == "" && b.language == "rego":
		file = "plan/policy/ecall.rego"
	case !planFile.MatchString(b.label):
		return fmt.Errorf("after its language, name the plan's file that this block is:\n%s", b.text)
	case b.language == "csv": // A few rows cannot cover the example's regions, but they must load.
		check = "ecallctl decide --plan plan --class emergency"
	}
	alone := newReader(r.t)
	testkit.Check(r.t, alone.run("ecallctl init plan", anyOutput))
	testkit.WriteFile(r.t, filepath.Join(alone.dir, file), b.text)
	if err := alone.run(check, anyOutput); err != nil {
		return fmt.Errorf("%s\n%w", b.text, err)
	}
	return nil
}

// step is a command, with the lines that continue it, and the output shown below it.
var step = regexp.MustCompile(`(?m)^\$ ((?:.*\\\n)*.*)\n((?:[^$\n].*\n|\n)*)`)

func (r *reader) runAll(b block) error {
	if b.language == "sh" {
		b.text = regexp.MustCompile(`(?m)^((?:.*\\\n)*.+\n)`).ReplaceAllString(b.text, "$$ ${1}"+anyOutput)
	}
	if !strings.HasPrefix(b.text, "$ ") {
		return fmt.Errorf("a console block starts with a command:\n%s", b.text)
	}
	for _, match := range step.FindAllStringSubmatch(b.text, -1) {
		line, _, _ := strings.Cut(match[1], "  # ")
		line = strings.TrimSpace(line)
		if server, inBackground := strings.CutSuffix(line, " &"); inBackground {
			r.start(server)
		} else if strings.HasPrefix(line, "export ") {
			r.exports += line + "\n"
		} else if err := r.runPatiently(line, match[2]); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) command(line string) *exec.Cmd {
	args := []string{"bash", "-o", "pipefail", "-ec", r.exports + line}
	if r.network != nil {
		args = append([]string{"nsenter", "--target", strconv.Itoa(r.network.PID()), "--user", "--net", "--preserve-credentials"}, args...)
	}
	// The program may have any name, as with ECALLCTL.
	bin := filepath.Join(r.dir, ".bin")
	if os.Mkdir(bin, 0o755) == nil {
		testkit.Check(r.t, os.Symlink(testkit.Binary(r.t), filepath.Join(bin, "ecallctl")))
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Dir, cmd.Env = r.dir, append(os.Environ(), "PATH="+bin+":"+os.Getenv("PATH"))
	return cmd
}

var serverIsUp = regexp.MustCompile(`msg=ready|listening on|http://`)

// start runs a server until the page ends.
func (r *reader) start(line string) {
	if r.network == nil {
		r.enterNetwork()
	}
	server := testkit.Start(r.t, r.command(line))
	testkit.Eventually(r.t, line, func() bool { return serverIsUp.MatchString(server.Output()) })
}

func (r *reader) enterNetwork() {
	ip := testkit.Peer(r.t, "ip", "iproute2")
	if exec.Command("unshare", "--map-root-user", "--net", "true").Run() != nil {
		testkit.Missing(r.t, "unshare, or the right to make user and network namespaces,", "util-linux")
	}
	// The manual's addresses are those for documentation, of RFC 5737.
	script := ip + " link set lo up && " + ip + " address add 192.0.2.1/24 dev lo && echo up && exec sleep infinity"
	r.network = testkit.Start(r.t, exec.Command("unshare", "--map-root-user", "--net", "sh", "-c", script))
	testkit.Eventually(r.t, "a network namespace", func() bool { return r.network.Output() == "up\n" })
}

// runPatiently lets a command that only looks wait for a server to catch up, as it
// would have by the time that a person has typed it.
func (r *reader) runPatiently(line, want string) error {
	err := r.run(line, want)
	if r.network == nil || !onlyLooks.MatchString(line) {
		return err
	}
	for deadline := time.Now().Add(testkit.Patience); err != nil && time.Now().Before(deadline); err = r.run(line, want) {
		time.Sleep(250 * time.Millisecond)
	}
	return err
}

var onlyLooks = regexp.MustCompile(`^(ecallctl (status|calls|changes|report|plan history)|tail|grep|jq)\b`)

// optionalTool finds the programs that a machine may lack. Each is a Debian package.
var optionalTool = regexp.MustCompile(`\b(curl|jq)\b`)

// run fails unless the command prints what is shown. It may exit with 1 only if
// the page shows some of its output.
func (r *reader) run(line, want string) error {
	for _, tool := range optionalTool.FindAllString(line, -1) {
		testkit.Peer(r.t, tool, tool)
	}
	printed, err := r.command(line).CombinedOutput()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 && strings.Trim(want, ".\n") != "" {
		err = nil
	}
	if err != nil {
		return fmt.Errorf("$ %s\n%s%w", line, printed, err)
	}
	if !shown(want).MatchString(strings.TrimSuffix(string(printed), "\n")+"\n") && len(printed)+len(want) > 0 {
		return fmt.Errorf("$ %s\nprints:\n%.3000s\nbut the page shows:\n%s", line, printed, want)
	}
	return nil
}

// shown makes a pattern of output as a page shows it, where "..." is anything.
func shown(text string) *regexp.Regexp {
	var pattern strings.Builder
	for line := range strings.Lines(text) {
		if line == anyOutput {
			pattern.WriteString(`(?:.*\n)*`)
		} else {
			pattern.WriteString(strings.ReplaceAll(regexp.QuoteMeta(strings.TrimRight(line, " \n")), `\.\.\.`, ".*") + ` *\n`)
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`)
}

func TestExamplesWorkAsShown(t *testing.T) {
	for name, page := range pages(t) {
		t.Run(strings.TrimSuffix(strings.TrimPrefix(name, "docs/"), ".md"), func(t *testing.T) {
			t.Parallel()
			testkit.Check(t, follow(t, page))
		})
	}
}

func TestWrongExamplesAreFound(t *testing.T) {
	t.Parallel()
	for page, want := range map[string]string{
		"```sh\necallctl nonsense\n```":                                     "unknown command",
		"```console\n$ ecallctl plan nonsense\n...\n```":                    "unknown command",
		"```console\n$ ecallctl msd decode 00\n...\n```":                    "exit status 1",
		"```console\n$ ecallctl version\nsomething else\n```":               "but the page shows",
		"```yaml\nredirect:\n  next_hop: sip:192.0.2.1\n```":                "next_hop",
		"```yaml by-hand\nnonsense: 1\n```":                                 "name the plan's file",
		"```yaml plan.yaml\nemergency_numbers: [112]\n```":                  "emergency_numbers",
		"```rego\npackage ecall\ndecision := input.regoin\n```":             "regoin",
		"```csv myplan/psaps.csv\nid,regions,classes,priority,uri\nx,\n```": "psaps.csv",
	} {
		if got := fmt.Sprint(follow(t, page)); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", page, got, want)
		}
	}
}
