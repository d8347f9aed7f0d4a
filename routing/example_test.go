package routing_test

import (
	"fmt"
	"log"
	"testing/fstest"

	"github.com/ecallctl/ecallctl/routing"
	"github.com/ecallctl/ecallctl/setup"
)

func Example() {
	snapshot, err := routing.ReadFS(fstest.MapFS{
		"cells.csv": {Data: []byte("Technology;MCC;MNC;LAC;CI;Region\nGSM;1;1;100;7;North\n")},
		"psaps.csv": {Data: []byte("id,regions,classes,priority,uri\nall,north *,emergency,1,sip:112@psap.example\n")},
	})
	if err != nil {
		log.Fatal(err)
	}
	plan, problems := routing.Load(snapshot)
	if err := problems.Err(); err != nil {
		log.Fatal(err)
	}

	cell, _ := setup.ParseCell("geran:001-01-100-7")
	row, _ := plan.Locate(cell)
	fmt.Println(row.Region, "by", row.Source)
	// Output: north by cells.csv row 2
}
