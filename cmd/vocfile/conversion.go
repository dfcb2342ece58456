package main

import (
	"errors"
	"io/fs"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/player"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
)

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
	if errors.Is(err, fs.ErrExist) && c.format == formatPcap && filekind.IsCapture(out) {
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
