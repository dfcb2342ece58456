package store_test

import (
	"bytes"
	"fmt"
	"io"
	"log"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/g729"
)

func Example() {
	var file bytes.Buffer
	w := store.NewWriter(&file, g729.Codec)
	speech := store.Frame{Type: g729.Speech, Data: make([]byte, 10)}
	if err := w.WriteFrame(speech); err != nil {
		log.Fatal(err)
	}
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}

	r, err := store.NewReader(&file, g729.Codec)
	if err != nil {
		log.Fatal(err)
	}
	for {
		f, err := r.Next()
		if err == io.EOF {
			break
		}
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(r.Codec().Type(f.Type).Name, len(f.Data))
	}
	// Output: speech 10
}
