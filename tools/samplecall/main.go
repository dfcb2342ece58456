// Samplecall writes the capture testdata/call.pcap to standard output. With the operand
// "day" it writes testdata/day.pcap, and with "shift" the calls on which the page is tested.
package main

import (
	"log"
	"os"
	"strings"

	"github.com/vocfile/vocfile/internal/testkit"
)

func main() {
	var capture []byte
	switch operand := strings.Join(os.Args[1:], " "); operand {
	case "":
		_, capture = testkit.SampleCall()
	case "day":
		capture = testkit.SampleDay()
	case "shift":
		capture = testkit.SampleShift()
	default:
		log.Fatalf("there is no sample %q", operand)
	}
	if _, err := os.Stdout.Write(capture); err != nil {
		log.Fatal(err)
	}
}
