package invite_test

import (
	"fmt"
	"log"

	"github.com/ecallctl/ecallctl/setup/invite"
)

func ExampleParse() {
	call, err := invite.Parse([]byte("INVITE urn:service:sos.ecall.automatic SIP/2.0\r\n" +
		"P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001011A2B01C2D03\r\n" +
		"Call-Info: <cid:msd@ivs.example>;purpose=EmergencyCallData.eCall.MSD\r\n" +
		"\r\n"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(call.Class, call.Cell, call.Anomalies)
	// Output: ecall-automatic eutran:001-01-6699-1846531 [msd-missing]
}
