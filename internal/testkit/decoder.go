package testkit

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"
)

// fakeShapes has the octets that FakeDecoder reads for a frame of each kind, and the samples that it returns.
var fakeShapes = map[string]struct{ octets, samples int }{
	"3gpp2": {24, 160}, "wide": {24, 320}, "etsi": {276, 240}, "tetra137": {18, 240},
	"2400": {7, 180}, "1200": {11, 540}, "600": {7, 720},
}

// FakeDecoder stands in for a licensed decoder. Its arguments are
//
//	HOW LOG KIND [IN OUT]
//
// It appends what it is fed to LOG.KIND unless LOG is "none", chatters as the real ones do, and for
// each frame returns samples that are all 1000 plus the frame's first octet.
// KIND is a layout or a MELPe rate. HOW is "well" or a way to behave badly.
func FakeDecoder(args []string) (status int) {
	how := args[0]
	log := args[1]
	kind := args[2]
	shape := fakeShapes[kind]
	in := os.Stdin
	out := os.Stdout
	if len(args) == 5 {
		fmt.Println("Decoding frame after frame")
		in, _ = os.Open(args[3])
		out, _ = os.Create(args[4])
	}
	fmt.Fprintln(os.Stderr, "last words")
	var src io.Reader = in
	if log != "none" {
		os.WriteFile(log+".pid", []byte(strconv.Itoa(os.Getpid())), 0o666)
		fed, _ := os.OpenFile(log+"."+kind, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666) // a second process would fail
		src = io.TeeReader(in, fed)
	}
	switch how {
	case "hang":
		time.Sleep(time.Minute)
	case "seek":
		if _, err := in.Seek(0, io.SeekStart); err != nil {
			return 1
		}
	case "hoard": // it returns nothing before it has read all
		all, _ := io.ReadAll(src)
		src = bytes.NewReader(all)
	case "short":
		shape.samples--
	}
	frame := make([]byte, shape.octets)
	for n := 0; how != "die" || n < 3; n++ {
		if _, err := io.ReadFull(src, frame); err != nil && how != "endless" {
			break
		}
		sample := 1000 + int(frame[0])
		if _, err := out.Write(bytes.Repeat([]byte{byte(sample), byte(sample >> 8)}, shape.samples)); err != nil {
			break
		}
	}
	if how == "linger" {
		time.Sleep(time.Minute)
	}
	return 10
}
