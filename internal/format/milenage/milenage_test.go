package milenage

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/ecallctl/ecallctl/internal/testkit"
)

func TestAgainstOsmocom(t *testing.T) {
	program := testkit.Peer(t, "osmo-auc-gen", "libosmocore-utils")
	random := rand.NewChaCha8([32]byte{})
	for range 20 {
		var sim SIM
		var challenge Block
		for _, block := range []*Block{&sim.K, &sim.OPc, &challenge} {
			_, _ = random.Read(block[:])
		}
		arguments := fmt.Sprintf("-3 -a milenage -k %x -o %x -r %x -f %04x -s %d", sim.K, sim.OPc, challenge, uint16(random.Uint64()), random.Uint64()>>17)
		output, err := exec.Command(program, strings.Fields(arguments)...).Output()
		testkit.Check(t, err)
		field := func(name string) []byte {
			value, err := hex.DecodeString(string(regexp.MustCompile(`(?m)^` + name + `:\s+(\w+)`).FindSubmatch(output)[1]))
			testkit.Check(t, err)
			return value
		}
		token := Block(field("AUTN"))
		if !bytes.Equal(sim.Respond(challenge), field("RES")) || !bytes.Equal(sim.RespondGSM(challenge), field("SRES")) || !sim.Verify(challenge, token) {
			t.Fatalf("we differ from osmo-auc-gen %s:\n%s", arguments, output)
		}
		for i := range token {
			forged := token
			forged[i] ^= 1
			if sim.Verify(challenge, forged) {
				t.Errorf("took a token with a wrong octet %d", i)
			}
		}
	}
}
