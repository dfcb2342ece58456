package convert_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"os"

	"github.com/pion/rtp"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

type printer struct{ codec *store.Codec }

func (p *printer) Begin(f *convert.Format, _ int64) error {
	p.codec = f.Codec()
	return nil
}

func (p *printer) WriteFrame(f store.Frame) error {
	_, err := fmt.Printf("%s [%x]\n", p.codec.Types[f.Type].Name, f.Data)
	return err
}

// RTP packets to frames. One packet is lost and one is late.
func ExampleTimeline() {
	format, err := convert.ParseFormat("EVRC0", "")
	if err != nil {
		log.Fatal(err)
	}
	timeline := convert.NewTimeline(new(printer), convert.TimelineOptions{})
	for _, p := range []rtp.Packet{
		{Header: rtp.Header{SequenceNumber: 1, Timestamp: 160}, Payload: []byte{0x11, 0x11}},
		{Header: rtp.Header{SequenceNumber: 4, Timestamp: 640}, Payload: []byte{0x44, 0x44}},
		{Header: rtp.Header{SequenceNumber: 3, Timestamp: 480}, Payload: []byte{0x33, 0x33}},
	} {
		timeline.Add(&convert.Packet{Sequence: p.SequenceNumber, Timestamp: p.Timestamp, Marker: p.Marker, Format: format, Payload: p.Payload})
	}
	if err := timeline.Flush(); err != nil {
		log.Fatal(err)
	}
	fmt.Println("lost:", timeline.Stats().Lost)
	// Output:
	// eighth rate [1111]
	// erasure []
	// eighth rate [3333]
	// eighth rate [4444]
	// lost: 1
}

// A storage file to WAV. This one is PCMU, which needs no decoder.
func Example() {
	in, err := os.Open("../testdata/golden/v1.pcmuf")
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	var out bytes.Buffer

	file, err := convert.Open(in)
	if err != nil {
		log.Fatal(err)
	}
	track := convert.Track{File: file}
	audio, err := convert.Decode(context.Background(), convert.DecodeOptions{}, track)
	if err != nil {
		log.Fatal(err)
	}
	defer audio.Close()
	if err := convert.StreamWAV(&out, audio); err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Codec().Name, file.Duration(), audio.Samples)
	// Output: PCMU 60ms 480
}

// Frames to WAV. This needs a decoder on PATH: for EVRC, FFmpeg will do.
func ExampleDecode() {
	in, err := os.Open("call.evc")
	if err != nil {
		log.Fatal(err)
	}
	defer in.Close()
	file, err := convert.Open(in)
	if err != nil {
		log.Fatal(err)
	}
	audio, err := convert.Decode(context.Background(), convert.DecodeOptions{}, convert.Track{File: file})
	if err != nil {
		log.Fatal(err)
	}
	defer audio.Close()
	out, err := os.Create("call.wav")
	if err != nil {
		log.Fatal(err)
	}
	if err := convert.WriteWAV(out, audio); err != nil {
		log.Fatal(err)
	}
	if err := out.Close(); err != nil {
		log.Fatal(err)
	}
}
