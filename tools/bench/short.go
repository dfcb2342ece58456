//go:build unix

package main

import (
	"fmt"
	"log"
	"os"
	"slices"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// short measures what a call costs beside its file, on the many short calls of radio traffic.
func short() {
	const rounds = 3
	fmt.Printf("short.pcap %.0f MB\n", traffic("short.pcap", kit.Traffic{Calls: 100000, Packets: 50, Apart: time.Second}))
	shell("vocfile convert short.pcap calls/; tar cf calls.tar calls")
	fmt.Println("\n| Command | Seconds | Beside | Seconds | Ratio |\n|---|---|---|---|---|")
	for _, job := range []struct{ own, peer string }{
		{"vocfile verify calls", "find calls -name '*.evc' -exec sha256sum {} +"},
		{"vocfile calls --json calls", "jq -c . calls/.vocfile/index/*"},
		// Each run has a directory of its own, since ext4 is slow to make files where it has just deleted some.
		{"vocfile convert short.pcap $(mktemp -dp .)/", "tar xf calls.tar -C $(mktemp -dp .)"},
	} {
		var own, peer []time.Duration
		for range rounds {
			own = append(own, shell(job.own))
			peer = append(peer, shell(job.peer))
		}
		slices.Sort(own)
		slices.Sort(peer)
		a := own[rounds/2].Seconds()
		b := peer[rounds/2].Seconds()
		fmt.Printf("| `%s` | %.1f | `%s` | %.1f | %.2f |\n", job.own, a, job.peer, b, a/b)
	}
	shell("rm -r calls calls.tar tmp.*")
	check(os.Remove("short.pcap"))
}

// shell times a command line, once all that came before is on the disk.
func shell(line string) time.Duration {
	once("sync")
	o := once("sh", "-ec", line)
	if o.status != 0 {
		log.Panicf("%s: status %d: %s", line, o.status, o.said)
	}
	return o.took
}
