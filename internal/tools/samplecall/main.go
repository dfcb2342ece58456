// Samplecall writes testdata/call.pcap to standard output.
package main

import (
	"log"
	"os"

	"github.com/vocfile/vocfile/internal/testkit"
)

func main() {
	_, capture := testkit.SampleCall()
	if _, err := os.Stdout.Write(capture); err != nil {
		log.Fatal(err)
	}
}
