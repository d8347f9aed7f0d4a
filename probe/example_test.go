package probe_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ecallctl/ecallctl/probe"
)

func Example() {
	ctx := context.Background()
	psap, err := probe.ListenPSAP("127.0.0.1:0", probe.PSAPConfig{
		OnCall: func(call probe.PSAPCall) { fmt.Println("PSAP:", call.MSD.VIN, "by", call.Via) },
	})
	if err != nil {
		log.Fatal(err)
	}
	result := probe.Run(ctx, probe.Options{Via: psap.Addr().String(), Kind: probe.NG})
	if err := psap.Shutdown(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println("vehicle:", result.Reason, result.MSDDelivered)
	// Output:
	// PSAP: ECALLCTLTEST00001 by invite
	// vehicle: ok true
}
