package manual

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestLinksLeadSomewhereInThePackages(t *testing.T) {
	t.Parallel()
	dpkg, dir := testkit.Peer(t, "dpkg-deb", "dpkg"), t.TempDir()
	build := exec.Command(filepath.Join(testkit.Root(), "packaging", "build.sh"), dir)
	build.Env = append(os.Environ(), "BINARY="+testkit.Binary(t))
	packages := strings.Fields(output(t, build))

	installed, unpacked := t.TempDir(), t.TempDir()
	output(t, exec.Command(dpkg, "--extract", packages[0], installed))
	checkLinks(t, filepath.Join(installed, "usr/share/doc/ecallctl"))
	output(t, exec.Command("tar", "-C", unpacked, "--strip-components=1", "-xf", packages[1]))
	checkLinks(t, unpacked)
}

func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	printed, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, printed)
	}
	return string(printed)
}
