package calls_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/pcap2store"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// This fills a directory from a capture, finds a call in it, and reads the frames of each side.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "calls")
	check(err)
	defer os.RemoveAll(dir)

	capture, err := os.Open("../testdata/day.pcap")
	check(err)
	defer capture.Close()
	w := &calls.Writer{Dir: dir}
	x, err := pcap2store.New(pcap2store.Options{Create: w.Create})
	check(err)
	check(x.ReadCapture(ctx, capture))
	_, err = x.Close()
	check(err)
	check(w.Close())

	search := calls.Search{Query: calls.Query{Party: "5550109"}}
	defer search.Close()
	check(search.AddDirectory(ctx, dir))
	for call := range search.Oldest(ctx) {
		for _, side := range call.Sides() {
			joined, err := calls.Joiner{}.Join(side.Tracks[0])
			check(err)
			frames, count := joined.Frames(), 0
			for _, err = frames.Next(); err == nil; _, err = frames.Next() {
				count++
			}
			fmt.Printf("%s, %s: %d frames, then %v\n", side.Role, side.Party().URI, count, err)
			joined.Close()
		}
	}
	// Output:
	// caller, sip:5550109@example.com: 472 frames, then EOF
	// callee, sip:dispatch@example.net: 320 frames, then EOF
}

func ExampleVerify() {
	verdict, err := calls.Verify(context.Background(), "../testdata/golden/v1-pruned-archive", func(f calls.Finding) {
		fmt.Println(f.Path, f.Fault, f.Detail)
	})
	check(err)
	fmt.Println(verdict.Sound, "files are sound")
	// Output: 4 files are sound
}

func ExamplePruning() {
	p := calls.Pruning{Before: time.Date(2026, 1, 1, 15, 0, 0, 0, time.UTC), DryRun: true}
	p.OnCall = func(c *calls.Call, bytes int64, rule calls.Rule) {
		fmt.Println(c.CallID, "would go by", rule, "and free", bytes, "bytes")
	}
	check(p.Prune(context.Background(), "../testdata/golden/v1-pruned-archive"))
	// Output: day-2@example.com would go by age and free 12834 bytes
}

func ExampleLookup() {
	var lookup calls.Lookup
	r, fault := lookup.File("../testdata/golden/v1-index/20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc")
	fmt.Printf("%s called %s; fault: %q\n", r.FromName, r.To, fault)
	// Output: Unit 7 called sip:dispatch@example.net; fault: ""
}
