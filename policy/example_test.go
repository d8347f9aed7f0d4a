package policy_test

import (
	"context"
	"fmt"
	"log"

	"github.com/ecallctl/ecallctl/ecctl"
	"github.com/ecallctl/ecallctl/ecflags"
	"github.com/ecallctl/ecallctl/policy"
)

func Example() {
	const rules = `package ecall

psap := "night-desk" if {
	input.time.hour < 6
} else := data.regions[input.region][0].id

decision := {"routes": [{"psap": psap, "echo_canceller": "disable"}], "reason": "by the hour"}
`
	p, err := policy.Compile(map[string]string{"ecall.rego": rules}, []policy.PSAP{
		{ID: "north-ecall", Regions: []string{"north"}, Echo: ecctl.Disable},
		{ID: "night-desk", Regions: []string{"*"}, Echo: ecctl.Disable},
	})
	if err != nil {
		log.Fatal(err)
	}

	// Try the policy on every hour that it tells apart.
	for _, hours := range policy.Dimensions(p)[0].Cases {
		in := policy.Input{Class: ecflags.Automatic, Region: "north"}
		hours.Apply(&in)
		result, err := p.Evaluate(context.Background(), in)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(len(hours.Values), "hours from", in.Time.Hour, "on:", result.Routes[0].PSAP)
	}
	// Output:
	// 6 hours from 0 on: night-desk
	// 18 hours from 6 on: north-ecall
}
