// Command gencapture writes a capture of emergency calls on the A interface to
// standard output, for bench/capture.sh.
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"os"

	"github.com/gopacket/gopacket/layers"

	"github.com/ecallctl/ecallctl/internal/testkit/capturetest"
)

func main() {
	calls := flag.Int("calls", 20000, "how many calls, of 15 packets each")
	flag.Parse()
	out := bufio.NewWriterSize(os.Stdout, 1<<20)
	capture := capturetest.NewWriter(out, layers.LinkTypeRaw)
	categories := []byte{0x40, 0x20, 0x00, 0x01, 0x02}
	for i := range *calls {
		capture.Call(fmt.Sprintf("00101%010d", i), i%997, capturetest.EmergencySetup(categories[i%len(categories)]))
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}
