package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

var bareLayouts = []string{string(convert.Layout3GPP2), string(convert.LayoutMELPe), string(convert.LayoutETSI), string(convert.LayoutTETRA137)}

var inputFormatFlag = flag{
	name: "input-format", value: "LAYOUT", choices: bareLayouts,
	usage: "read bare frames in LAYOUT: 3gpp2, melpe, etsi or tetra137",
}

// input is an open operand.
type input struct {
	operand string // as it was given
	name    string // for messages
	file    *os.File
	size    int64          // -1 unless it is a regular file
	reader  io.Reader      // from its first byte
	head    []byte         // its first bytes
	layout  convert.Layout // empty for a capture, or for what is not recognised
}

// open opens an operand and recognises it by its content, unless bare says what it is.
func (s *session) open(name string, bare convert.Layout) (*input, error) {
	in := &input{operand: name, name: name, size: -1, reader: s.stdin, layout: bare}
	if name == "-" {
		in.name = "standard input"
	}
	switch {
	case s.readingAgain && s.copies.byOperand[name] != nil:
		in.reader = io.NewSectionReader(s.copies.byOperand[name], 0, math.MaxInt64)
	case name == "-":
		if f, ok := s.stdin.(*os.File); ok && isTerminal(f) {
			return nil, hint(usagef("standard input is a terminal"), "pipe the input in, or name a file")
		}
	default:
		if err := in.openFile(); err != nil {
			return nil, err
		}
	}
	// A live capture must not be kept waiting for more than its magic.
	err := in.readHead(12)
	if err == nil && bare == "" && !in.isCapture() {
		err = in.readHead(convert.RecogniseSize)
		in.layout = convert.Recognise(in.head)
	}
	if err != nil {
		in.close()
		return nil, about(in.name, err)
	}
	in.reader = io.MultiReader(bytes.NewReader(in.head), in.reader)
	return in, nil
}

func (in *input) openFile() error {
	f, err := os.Open(in.operand)
	if err != nil {
		return about(in.name, err)
	}
	info, err := f.Stat()
	if err == nil && info.IsDir() {
		f.Close()
		return hint(fmt.Errorf("%s is a directory", in.name), "name a file; `vocfile calls %s` lists its recordings, and `vocfile archive %[1]s -o DIR` takes a tree of captures", quote(in.operand))
	}
	if err == nil && info.Mode().IsRegular() {
		in.size = info.Size()
	}
	in.file = f
	in.reader = f
	return nil
}

func (in *input) readHead(size int) error {
	more, err := io.ReadAll(io.LimitReader(in.reader, int64(size-len(in.head))))
	in.head = append(in.head, more...)
	return err
}

func (in *input) close() {
	if in.file != nil {
		in.file.Close()
	}
}

func (in *input) isCapture() bool { return in.layout == "" && pcap2store.IsCapture(in.head) }

// unrecognised returns the error for an input that is nothing of ours.
func (in *input) unrecognised() error {
	if len(in.head) == 0 {
		return hint(fmt.Errorf("%s is empty", in.name), "check what wrote it")
	}
	if kind := in.kind(); kind.What != "" {
		return hint(fmt.Errorf("%s is %s", in.name, kind.What), "%s", kind.Advice)
	}
	if in.isCapture() {
		return hint(about(in.name, pcap2store.ErrNotCapture), "if it is a compressed recording, decompress it first")
	}
	return hint(fmt.Errorf("%s: byte 0: %w: it is not a capture, a storage file or QCP", in.name, store.ErrMagic),
		"for bare frames give --input-format, one of %s; for another kind of capture, make a pcap with editcap", strings.Join(bareLayouts, ", "))
}

// kind looks at the start of a file again, since more than the head may tell.
func (in *input) kind() filekind.Kind {
	if in.size >= 0 {
		if f, err := os.Open(in.operand); err == nil {
			defer f.Close()
			return filekind.Of(in.operand, f)
		}
	}
	if in.isCapture() {
		return filekind.Kind{}
	}
	return filekind.Of(in.operand, bytes.NewReader(in.head))
}

// frames returns the frames of an input that is not a capture.
func (in *input) frames(format *convert.Format) (store.FrameReader, *store.Codec, error) {
	if in.isCapture() {
		return nil, nil, hint(fmt.Errorf("%s is a capture, not a recording", in.name),
			"`vocfile streams %s` lists its streams, and `vocfile convert` makes recordings of them", quote(in.operand))
	}
	if in.layout == "" {
		return nil, nil, in.unrecognised()
	}
	r, c, err := convert.Import(in.reader, in.layout, format)
	if errors.Is(err, store.ErrMagic) {
		return nil, nil, in.unrecognised()
	}
	return r, c, about(in.name, err)
}

// describeInput returns what an index or a manifest says of an input, or the zero
// recording. It says so if the input has changed, or should be listed and is not.
func (s *session) describeInput(in *input) calls.Recording {
	mayBeListed := in.layout == convert.LayoutStorage || in.layout == convert.LayoutQCP
	if !mayBeListed || in.size < 0 {
		return calls.Recording{}
	}
	r, fault := s.lookup.File(in.operand)
	switch {
	case fault == calls.Unlisted:
		s.noteUnlisted(in.name)
	case fault == calls.Changed && r.FromChanged:
		s.problem(fmt.Errorf("%s: changed: it was made of a file that had changed", in.name))
	case fault == calls.Changed:
		s.problem(fmt.Errorf("%s: changed: %w", in.name, calls.ErrChanged))
	}
	if r == nil {
		return calls.Recording{Fault: fault}
	}
	if mayBeAnother := fault == calls.Changed && r.Size != in.size; mayBeAnother {
		return calls.Recording{Fault: fault, SHA256: r.SHA256, Size: r.Size, FromChanged: r.FromChanged}
	}
	return *r
}

func (s *session) noteUnlisted(path string) {
	s.unlisted++
	if s.unlisted <= maxListed {
		s.note("%s: unlisted: no index has its call or its sum", path)
	} else if s.unlisted == maxListed+1 {
		s.note("further files are unlisted; `vocfile verify --json` names them all")
	}
}

func (a *arguments) inputLayout() convert.Layout {
	return parsed(a, inputFormatFlag.name, layoutAmong(bareLayouts))
}

func layoutAmong(names []string) func(string) (convert.Layout, error) {
	return func(text string) (convert.Layout, error) {
		for _, name := range names {
			if strings.EqualFold(text, name) {
				return convert.Layout(name), nil
			}
		}
		return "", fmt.Errorf("%q is not one of %s", text, strings.Join(names, ", "))
	}
}
