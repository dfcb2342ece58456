// Samplecall writes the capture testdata/call.pcap to standard output, or with
// the operand "day", testdata/day.pcap.
package main

import (
	"log"
	"os"
	"slices"

	"github.com/vocfile/vocfile/internal/testkit"
)

func main() {
	_, capture := testkit.SampleCall()
	if slices.Equal(os.Args[1:], []string{"day"}) {
		capture = testkit.SampleDay()
	}
	if _, err := os.Stdout.Write(capture); err != nil {
		log.Fatal(err)
	}
}
