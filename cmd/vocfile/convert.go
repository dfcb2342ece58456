package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/player"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

func convertCommand() command {
	return command{
		name: "convert", summary: "Make recordings of a capture, or WAV, pcap, QCP or bare frames of a recording",
		forms: []string{"[flags] IN OUT", "[flags] IN... -o OUT"},
		about: "IN is recognised by its content, and the extension of OUT gives its format.\n" +
			"An OUT that ends in / gets a file for each stream. IN may be such a directory,\n" +
			"and storage files are joined end to end. - is standard input or output.",
		examples: []string{
			"vocfile convert call.pcap call.evc",
			"vocfile convert ring0.pcap ring1.pcap -o calls/",
			"vocfile convert calls/ wav/ --stereo --name {date}/{time}_{from}_{to}",
			"vocfile convert call.evc call.pcap --frames-per-packet 3 --interleave 2",
		},
		flags: slices.Concat([]flag{
			outputFlag("OUT", "write to OUT"),
			{name: "format", value: "FORMAT", choices: formatNames(false), usage: "write FORMAT: an extension, storage, 3gpp2, melpe, etsi or tetra137"},
			nameFlag, dtmfFlag, inputFormatFlag, forceFlag, jsonFlag, zoneFlag,
		}, captureFlags(), packetFlags, []flag{startTimeFlag}, decoderFlags, []flag{jobsFlag, stereoFlag, leftFlag}, cutFlags),
		run: runConvert,
	}
}

// captureFlags are those of every command that makes recordings of captures.
func captureFlags() []flag {
	return slices.Concat(receivedFlags, addressFlags, []flag{callFlag}, searchFlags, limitFlags, captureLimitFlags)
}

func runConvert(s *session, a *arguments) error {
	inputs := a.operands
	out := a.String("output")
	if !a.IsSet("output") && len(inputs) == 2 {
		out = inputs[1]
		inputs = inputs[:1]
	}
	if len(inputs) == 0 || out == "" {
		return usagef("convert needs IN and OUT, or inputs and -o OUT")
	}
	if err := checkOperandOrder(inputs[0], out, a.Bool("force")); err != nil {
		return err
	}
	format := parsed(a, "format", formatByName)
	switch {
	case a.IsSet("format"):
	case isDirectory(out) && a.Bool("stereo"):
		format = formatWAV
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

// checkOperandOrder catches operands that are swapped, before any hint leads to --force.
func checkOperandOrder(in, out string, force bool) error {
	if info, err := os.Stat(out); err != nil || !info.Mode().IsRegular() || in == "-" {
		return nil
	}
	advice := fmt.Sprintf("the input comes first: did you mean `vocfile convert %s %s`?", quote(out), quote(in))
	if _, err := os.Stat(in); errors.Is(err, fs.ErrNotExist) {
		return hint(about(in, err), "%s", advice)
	}
	if !force && isInputDirectory(in) && isCaptureFile(out) {
		return hint(fmt.Errorf("%s is a directory", in), "%s", advice)
	}
	return nil
}

// conversion is the work of convert and play.
type conversion struct {
	outputs
	args               *arguments
	names              []string
	format             outputFormat
	bare               convert.Layout
	extract            pcap2store.Options
	packets            packetOptions
	decode             convert.DecodeOptions
	budget             audio.Budget
	player             player.Player // if there is no output
	stereo, callerLeft bool
	start, length      time.Duration // of the cut
}

func (s *session) newConversion(a *arguments, names []string, format outputFormat) (c *conversion, err error) {
	c = &conversion{outputs: s.outputsFor(a, names), args: a, names: names, format: format, bare: a.inputLayout(), stereo: a.Bool("stereo")}
	c.callerLeft = parsed(a, "left", parseLeft)
	if !c.stereo {
		a.refuse("it needs --stereo", leftFlag)
	}
	c.start = a.duration("start", 0, 0)
	c.length = a.duration("duration", time.Millisecond, 0)
	if format == formatPcap {
		c.packets = a.packetOptions()
	} else {
		a.refuse("it applies only to pcap output", append([]flag{startTimeFlag}, packetFlags...)...)
	}
	if format == formatWAV {
		c.decode = a.decodeOptions()
	} else {
		a.refuse("it applies only to WAV output", append([]flag{stereoFlag, leftFlag, jobsFlag}, decoderFlags...)...)
	}
	c.extract, err = a.extractOptions()
	c.extract.Prefer = format.codec
	c.extract.Codecs = codecsFor(format.codec, c.extract.Codecs)
	c.budget.MaxExpansion = c.extract.MaxExpansion
	return c, err
}

// to converts the inputs to a file or a directory.
func (c *conversion) to(out string) error {
	if isDirectory(out) {
		return c.toDirectory(out)
	}
	c.args.refuse("it needs a directory as output, such as calls/", nameFlag, jobsFlag, dtmfFlag)
	_, err := c.check(out)
	if errors.Is(err, fs.ErrExist) && c.format == formatPcap && isCaptureFile(out) {
		return hint(err, "the input comes first; if you do mean to replace this capture, give --force")
	}
	if err != nil {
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

// openFirst opens the first input, unless some input is a directory.
func (c *conversion) openFirst() (*input, error) {
	if slices.ContainsFunc(c.names, isInputDirectory) {
		c.args.refuse("it does not apply to a directory", inputFormatFlag)
		if c.format != formatPcap && areAllDirectories(c.names) {
			c.args.refuse("a recording names its own codec", codecFlag)
		}
		return nil, c.args.err
	}
	if c.args.err != nil {
		return nil, c.args.err
	}
	return c.open(c.names[0], c.bare)
}

// sources returns the one recording in the inputs, or the two for stereo.
func (c *conversion) sources() ([]*source, error) {
	in, err := c.openFirst()
	if err != nil {
		return nil, err
	}
	if in != nil && !in.isCapture() {
		src, err := c.loadJoined(in)
		return []*source{src}, err
	}
	if c.format.codec == nil {
		c.expectOtherCodecs(c.args)
	}
	opts := c.extract
	files := &calls.Spool{Dir: c.scratchDir}
	if !new(c.args.query(opts)).ByCall() {
		opts.Create = firstFew(files.Create)
	}
	found, err := c.search(c.args, in, c.names, opts, files)
	if err != nil {
		return nil, err
	}
	return c.choose(found)
}

// firstFew keeps the recordings of a few more calls, or flows without a call, than can be listed
// to choose from. Those to which --codec applies are counted apart.
func firstFew(create func(*pcap2store.Recording) (pcap2store.Output, error)) func(*pcap2store.Recording) (pcap2store.Output, error) {
	type origin struct {
		callID   string
		src, dst netip.AddrPort
	}
	stated := map[origin]bool{}
	others := map[origin]bool{}
	return func(r *pcap2store.Recording) (pcap2store.Output, error) {
		s := &r.Stream
		kept := others
		if s.CodecSource == pcap2store.FromOption {
			kept = stated
		}
		flow := origin{src: s.Src, dst: s.Dst}
		call := origin{callID: s.CallID}
		isKept := kept[flow] || s.CallID != "" && kept[call]
		if !isKept && len(kept) > 4*maxListed {
			return nil, nil
		}
		kept[flow] = true
		kept[call] = true
		return create(r)
	}
}

// loadJoined loads inputs that are not captures, end to end.
func (c *conversion) loadJoined(in *input) (*source, error) {
	first, err := c.loadListed(in)
	if err != nil || len(c.names) == 1 {
		return first, err
	}
	temp, err := c.lastingScratchFile()
	if err != nil {
		return nil, err
	}
	w := store.NewWriter(temp, first.file.Codec())
	if err := convert.Copy(w, first.file.Frames()); err != nil {
		return nil, err
	}
	for _, name := range c.names[1:] {
		if err := c.appendRecording(w, name, first); err != nil {
			return nil, err
		}
	}
	if err := w.Flush(); err != nil {
		return nil, err
	}
	first.origin.Partial = true
	first.origin.Part = 0
	first.origin.RTP = nil
	first.origin.Timing = nil
	first.origin.SHA256 = ""
	first.file, err = convert.Open(temp)
	return first, err
}

func (c *conversion) appendRecording(w *store.Writer, name string, first *source) error {
	codec := first.file.Codec()
	in, err := c.open(name, c.bare)
	if err != nil {
		return err
	}
	defer in.close()
	if in.isCapture() {
		return hint(usagef("%s is a capture, but %s is a recording", in.name, c.names[0]), "give only captures, or only recordings")
	}
	src, err := c.loadListed(in)
	if err != nil {
		return err
	}
	if src.origin.Fault == calls.Changed {
		first.origin.Fault = calls.Changed
	}
	if held := src.file.Codec(); held != codec {
		return hint(fmt.Errorf("%s holds %s, and %s holds %s", in.name, held.Name, c.names[0], codec.Name), "only recordings of one codec can be joined")
	}
	return convert.Copy(w, src.file.Frames())
}

// loadListed is loadRecording with what an index says of the input.
func (c *conversion) loadListed(in *input) (*source, error) {
	src, err := c.loadRecording(in)
	if err == nil {
		src.origin = c.describeInput(in)
	}
	return src, err
}

// loadRecording loads an input that is not a capture.
func (c *conversion) loadRecording(in *input) (*source, error) {
	if in.layout == "" {
		in.close()
		return nil, in.unrecognised()
	}
	if err := c.refuseCaptureFlags(in.name); err != nil {
		in.close()
		return nil, err
	}
	stated := c.statedFormat()
	src, err := c.loadWhole(in, stated)
	if err != nil {
		return nil, err
	}
	if held := src.file.Codec(); stated != nil && stated.Codec() != held && c.format != formatPcap {
		return nil, hint(fmt.Errorf("%s holds %s, not %s", in.name, held.Name, stated.Codec().Name), "leave out --codec: a recording names its own")
	}
	isAssumed := c.bare == convert.LayoutMELPe || c.bare == convert.Layout3GPP2 && stated == nil
	if isAssumed && !c.args.IsSet(codecFlag.name) {
		c.note("%s: bare frames do not name their codec or rate; they are read as %s unless --codec says otherwise", in.name, codecAndRate(src.file))
	}
	if c.bare != "" && c.format != formatWAV { // for which it is said anyway
		c.warnOfContent(in.name, store.NewSpeechCheck(src.file.Codec(), convert.Codecs()).Read(src.file.Frames()))
	}
	return src, nil
}

// refuseCaptureFlags fails if a flag is given that would do nothing for a single recording.
func (c *conversion) refuseCaptureFlags(name string) error {
	why := "it applies only to a capture or a directory, and " + name + " is a single recording"
	c.args.refuse(why, slices.Concat(sessionFlags, limitFlags, captureLimitFlags, searchFlags, []flag{callFlag, stereoFlag, codecsFlag})...)
	if c.format != formatPcap {
		c.args.refuse(why, append([]flag{payloadTypeFlag}, addressFlags...)...)
	}
	return c.args.err
}

// statedFormat returns that of --codec or, for bare frames, that of the output. It is nil if neither says.
func (c *conversion) statedFormat() *convert.Format {
	if c.extract.Format != nil {
		return c.extract.Format
	}
	out := c.format.codec
	if out == nil || c.bare == "" || !c.bare.Holds(out) {
		return nil
	}
	format, _ := convert.ParseFormat(out.Name, "")
	return format
}

// codecAndRate names a file's codec, with its type of frame if it has only one.
func codecAndRate(f *convert.File) string {
	for t := range store.FrameType(store.MaxTypes) {
		if info := f.Codec().Type(t); info.Size > 0 && f.Len() == f.Count(t)+f.Count(store.Erasure) {
			return f.Codec().Name + " " + info.Name
		}
	}
	return f.Codec().Name
}
