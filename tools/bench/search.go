//go:build unix

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// search fills a directory with a million recordings of 100 days. Their lines are
// that of the sample call with other names, times and callers, and their files are empty.
func search() {
	const days, perDay = 100, 10000
	once("vocfile", "convert", filepath.Join(kit.Root, "testdata/call.pcap"), "million/")
	sample, err := os.ReadFile("million/.vocfile/index/2026-01-01.jsonl")
	check(err)
	sample = regexp.MustCompile(`,"(size|modified)":[^,}]*`).ReplaceAll(sample, nil)
	var size float64
	for day := range days {
		midnight := time.Unix(0, int64(kit.Epoch)).UTC().AddDate(0, 0, 1+day)
		size += create("million/.vocfile/index/"+midnight.Format(time.DateOnly)+".jsonl", func(w io.Writer) {
			for n := range perDay {
				start := midnight.Add(time.Duration(n) * 8 * time.Second)
				call := (day*perDay + n) / 2
				name := start.Format("20060102T150405")
				line := bytes.Replace(sample, []byte("20260101T000000"), []byte(name), 1)
				line = bytes.ReplaceAll(line, []byte("2026-01-01T00:00:00"), []byte(start.Format("2006-01-02T15:04:05")))
				line = bytes.Replace(line, []byte("sample-1"), fmt.Append(nil, call), 1)
				w.Write(bytes.Replace(line, []byte("unit7@"), fmt.Appendf(nil, "555%04d@", call%10000), 1))
				path := "million/" + name + ".000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc"
				check(os.WriteFile(path, nil, 0o666))
			}
		})
	}
	fmt.Printf("index %.0f MB\n\n| Command | Seconds | Peak memory |\n|---|---|---|\n", size)
	for _, command := range []string{
		"grep -rci 5550107 million/.vocfile",
		"vocfile calls million --party 5550107",
		"vocfile calls million --party 5550107 --since 2026-02-01 --until 2026-02-01",
		"vocfile calls million --since 2026-02-01 --until 2026-02-01",
		"vocfile calls million",
	} {
		limited(command + " >out")
		o, peak := limited(command + " >out")
		fmt.Printf("| `%s` | %.2f | %.0f MB |\n", command, o.took.Seconds(), peak)
	}
	page("million", "/", "/?page=20", "/?since=2026-02-01&until=2026-02-01", "/?party=5550107", "/?held=on")
	check(os.RemoveAll("million"))
}

// page times the first request that a new server gets for each address.
func page(dir string, addresses ...string) {
	fmt.Printf("\n| Page | Seconds |\n|---|---|\n")
	for _, address := range addresses {
		var times []time.Duration
		for range 5 {
			times = append(times, firstAnswer(dir, address))
		}
		slices.Sort(times)
		fmt.Printf("| `%s` | %.2f |\n", address, times[len(times)/2].Seconds())
	}
}

func firstAnswer(dir, address string) time.Duration {
	server := exec.Command("vocfile", "serve", dir, "--listen", "127.0.0.1:0")
	out, err := server.StdoutPipe()
	check(err)
	check(server.Start())
	defer server.Wait()
	defer server.Process.Signal(os.Interrupt)
	printed, err := bufio.NewReader(out).ReadString('\n')
	check(err)
	host, key, _ := strings.Cut(strings.TrimSpace(printed), "/?")
	if !strings.Contains(address, "?") {
		address += "?"
	}
	began := time.Now()
	answer, err := http.Get(host + address + "&" + key)
	check(err)
	defer answer.Body.Close()
	_, err = io.Copy(io.Discard, answer.Body)
	check(err)
	if answer.StatusCode != http.StatusOK {
		check(fmt.Errorf("%s: %s", address, answer.Status))
	}
	return time.Since(began)
}
