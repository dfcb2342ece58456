package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

func convertCommand() command {
	return command{
		name: "convert", summary: "Make recordings of a capture, or WAV, pcap, QCP or bare frames of a recording",
		forms: []string{"[flags] IN OUT", "[flags] CAPTURE... -o OUT"},
		about: "IN is recognised by its content, and the extension of OUT gives its format.\n" +
			"An OUT that ends in / gets a file for each stream. - is standard input or output.",
		examples: []string{
			"vocfile convert call.pcap call.evc",
			"vocfile convert ring0.pcap ring1.pcap -o calls/",
			"vocfile convert call.evc call.pcap --frames-per-packet 3 --interleave 2",
		},
		flags: slices.Concat([]flag{
			outputFlag("OUT", "write to OUT"),
			{name: "format", value: "FORMAT", choices: formatNames(false), usage: "write FORMAT: an extension, storage, 3gpp2, melpe or etsi"},
			inputFormatFlag, forceFlag, jsonFlag,
		}, captureFlags(), packetFlags, []flag{startTimeFlag}, decoderFlags, audioFlags),
		run: runConvert,
	}
}

// captureFlags are those of every command that makes recordings of captures.
func captureFlags() []flag {
	return slices.Concat(codecFlags, sessionFlags, addressFlags, []flag{callFlag}, limitFlags, captureLimitFlags)
}

func runConvert(s *session, a *arguments) error {
	inputs, out := a.operands, a.String("output")
	if !a.IsSet("output") && len(inputs) == 2 {
		inputs, out = inputs[:1], inputs[1]
	}
	if len(inputs) == 0 || out == "" {
		return usagef("convert needs IN and OUT, or inputs and -o OUT")
	}
	if err := swapped(inputs[0], out); err != nil {
		return err
	}
	format := parsed(a, "format", formatByName)
	switch {
	case a.IsSet("format"):
	case isDirectory(out):
		format = formatStorage
	default:
		var err error
		if format, err = formatOfPath(out); err != nil {
			return err
		}
	}
	c, err := s.newConversion(a, inputs, format)
	if err != nil {
		return err
	}
	return c.to(out)
}

// swapped catches operands in the wrong order, before any hint leads to --force.
func swapped(in, out string) error {
	if info, err := os.Stat(out); err != nil || !info.Mode().IsRegular() || in == "-" {
		return nil
	}
	advice := fmt.Sprintf("the input comes first: did you mean `vocfile convert %s %s`?", quote(out), quote(in))
	if info, err := os.Stat(in); errors.Is(err, fs.ErrNotExist) {
		return hint(about(in, err), "%s", advice)
	} else if err == nil && info.IsDir() {
		return hint(fmt.Errorf("%s is a directory", in), "%s", advice)
	}
	return nil
}

// conversion is the work of convert and play.
type conversion struct {
	outputs
	args    *arguments
	names   []string
	format  outputFormat
	bare    convert.Layout
	extract pcap2store.Options
	packets packetOptions
	decode  convert.DecodeOptions
	audio   spool.AudioBudget
}

func (s *session) newConversion(a *arguments, names []string, format outputFormat) (c *conversion, err error) {
	c = &conversion{outputs: s.outputsFor(a, names), args: a, names: names, format: format, bare: a.inputLayout()}
	if format == formatPcap {
		c.packets = a.packetOptions()
	} else {
		a.refuse("it applies only to pcap output", append([]flag{startTimeFlag}, packetFlags...)...)
	}
	if format == formatWAV {
		c.decode = a.decodeOptions()
	} else {
		a.refuse("it applies only to WAV output", slices.Concat(decoderFlags, audioFlags)...)
	}
	c.extract, err = a.extractOptions()
	c.extract.Prefer, c.audio.MaxExpansion = format.codec, c.extract.MaxExpansion
	return c, err
}

// to converts the inputs to a file or a directory.
func (c *conversion) to(out string) error {
	if isDirectory(out) {
		return c.toDirectory(out)
	}
	if _, err := c.check(out); errors.Is(err, fs.ErrExist) && c.format == formatPcap && isCaptureFile(out) {
		return hint(err, "the input comes first; if you do mean to replace this capture, give --force")
	} else if err != nil {
		return err
	}
	if err := c.packets.checkSDP(c.outputs, out); err != nil {
		return err
	}
	sources, err := c.sources()
	if err != nil {
		return err
	}
	return c.writeOut(out, sources)
}

func isCaptureFile(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head, _ := io.ReadAll(io.LimitReader(f, 12))
	return pcap2store.IsCapture(head)
}

// sources returns the one recording in the inputs, or the two for stereo.
func (c *conversion) sources() ([]*source, error) {
	in, err := c.open(c.names[0], c.bare)
	if err != nil {
		return nil, err
	}
	if in.isCapture() {
		return c.choose(c.args, in, c.names, c.extract, c.args.Bool("stereo"))
	}
	src, err := c.loadRecording(in)
	return []*source{src}, err
}

// loadRecording loads an input that is not a capture.
func (c *conversion) loadRecording(in *input) (*source, error) {
	a, why := c.args, "it applies only to a capture, and "+in.name+" is none"
	if in.layout == "" {
		in.close()
		return nil, in.unrecognised()
	}
	a.refuse(why, slices.Concat(sessionFlags, limitFlags, captureLimitFlags, []flag{callFlag, stereoFlag})...)
	if c.format != formatPcap {
		a.refuse(why, append([]flag{{name: "pt"}}, addressFlags...)...)
	}
	if a.err == nil && len(c.names) > 1 {
		a.err = usagef("only captures can be taken several in a row, and %s is none", in.name)
	}
	if a.err != nil {
		in.close()
		return nil, a.err
	}
	stated := c.extract.Format
	if out := c.format.codec; stated == nil && out != nil && c.bare != "" && c.bare.Holds(out) {
		stated, _ = convert.ParseFormat(out.Name, "")
	}
	src, err := c.loadWhole(in, stated)
	if err != nil {
		return nil, err
	}
	if held := src.file.Codec(); stated != nil && stated.Codec() != held && c.format != formatPcap {
		return nil, hint(fmt.Errorf("%s holds %s, not %s", in.name, held.Name, stated.Codec().Name), "leave out --codec: a recording names its own")
	} else if c.bare != "" && !a.IsSet("codec") && (stated == nil && c.bare == convert.Layout3GPP2 || c.bare == convert.LayoutMELPe) {
		c.note("%s: bare frames do not name their codec or rate; they are read as %s unless --codec says otherwise", in.name, codecAndRate(src.file))
	}
	return src, nil
}

// codecAndRate names a file's codec, with its type of frame if it has only one.
func codecAndRate(f *convert.File) string {
	for t, info := range f.Codec().Types {
		if info.Size > 0 && f.Len() == f.Count(store.FrameType(t))+f.Count(store.Erasure) {
			return f.Codec().Name + " " + info.Name
		}
	}
	return f.Codec().Name
}

// writeOut writes one output and says what it holds.
func (c *conversion) writeOut(path string, sources []*source) error {
	src := sources[0]
	var done report.Recording
	var err error
	switch c.format {
	case formatWAV:
		done, err = c.writeWAV(path, sources)
	case formatPcap:
		done, err = c.writePcap(path, src)
	default:
		done, err = c.writeFrames(path, src)
	}
	if err != nil {
		return err
	}
	for _, src := range sources {
		c.remark(path, src.origin)
	}
	if len(sources) == 1 {
		done.Origin = src.origin
	}
	c.announce(done)
	return nil
}

func (s *session) announce(r report.Recording) {
	s.print("%s", r.Line())
	emit(s.console, r)
}

func (c *conversion) writeFrames(path string, src *source) (report.Recording, error) {
	f := src.file
	refused := func(err error) error {
		return hint(about(src.name, err), "write %s, or .wav to hear it", strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))+f.Codec().Extension)
	}
	if c.format.codec != nil {
		view, notes, err := f.As(c.format.codec)
		if err != nil {
			return report.Recording{}, refused(err)
		}
		f = view
		c.notes(path, notes)
	}
	return report.OfFile(path, f), c.write(path, func(w io.Writer) error {
		notes, err := convert.Export(w, f, c.format.layout)
		c.notes(path, notes)
		if _, system := errors.AsType[*fs.PathError](err); err != nil && !system {
			return refused(err)
		}
		return err
	})
}
