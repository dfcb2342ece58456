package pcap2store_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// storageFile is an Output that writes a storage file.
type storageFile struct {
	*store.Writer
	recording *pcap2store.Recording
}

func (f storageFile) Close() error {
	r := f.recording
	fmt.Println(r.Name())
	fmt.Println(r.Codec.Name, r.Codec.Duration(r.Slots), "with", r.Erasures, "erasures; error:", r.Err)
	return f.Flush()
}

// A capture to recordings.
func Example() {
	x, err := pcap2store.New(pcap2store.Options{
		Create: func(r *pcap2store.Recording) (pcap2store.Output, error) {
			return storageFile{store.NewWriter(io.Discard, r.Codec), r}, nil // or a file named r.Name()
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	capture, err := os.Open("../testdata/call.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer capture.Close()
	if err := x.ReadCapture(context.Background(), capture); err != nil {
		log.Fatal(err)
	}
	if _, err := x.Close(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc
	// EVRC 11.48s with 12 erasures; error: <nil>
}

// A capture to a directory with a file for each recording.
func ExampleDirectory() {
	dir, _ := os.MkdirTemp("", "calls")
	defer os.RemoveAll(dir)
	x, _ := pcap2store.New(pcap2store.Options{Create: pcap2store.Directory{
		Path: dir,
		OnFile: func(path string, r *pcap2store.Recording) {
			info, _ := os.Stat(path)
			fmt.Println(info.Name(), "from", r.Stream.FromName)
		},
	}.Create})
	capture, err := os.Open("../testdata/call.pcap")
	if err != nil {
		log.Fatal(err)
	}
	defer capture.Close()
	err = x.ReadCapture(context.Background(), capture)
	if _, closeErr := x.Close(); err != nil || closeErr != nil {
		log.Fatal(err, closeErr)
	}
	// Output: 20260101T000000.000Z_192.0.2.10-40000_198.51.100.20-50000_0x5eec0de1.evc from Unit 7
}
