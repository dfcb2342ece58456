package evrc_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"os"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

func ExampleNewReader() {
	file, err := os.Open("../../testdata/speech/speech.evc")
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	r, err := evrc.NewReader(file)
	if err != nil {
		log.Fatal(err)
	}
	var slots int64
	for {
		f, err := r.Next()
		if err == io.EOF {
			break
		}
		if err != nil {
			log.Fatal(err)
		}
		slots += int64(r.Codec().Slots(f.Type))
	}
	fmt.Println(r.Codec().Name, r.Codec().Duration(slots))
	// Output: EVRC 11.48s
}

func ExampleNewWriter() {
	var file bytes.Buffer
	w := evrc.NewWriter(&file)
	for _, f := range []store.Frame{{Type: evrc.Eighth, Data: []byte("hi")}, {Type: store.Erasure}} {
		if err := w.WriteFrame(f); err != nil {
			log.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%q\n", &file)
	// Output: "#!EVRC\n\x01hi\x05"
}
