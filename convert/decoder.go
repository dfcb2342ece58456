package convert

import (
	"cmp"
	"os/exec"
	"slices"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/internal/command"
	"github.com/vocfile/vocfile/store"
)

// Decoder is an external program that turns frames into 16-bit little-endian
// samples at the codec's audio rate.
type Decoder struct {
	// Command is split into words at spaces, with quotes to keep words
	// together, and never given to a shell. {in} and {out} become paths to
	// open; without them the program gets standard input and output. {rate}
	// becomes the MELPe bitrate.
	Command string
	// Input is the layout that it reads. The default is that of the codec's
	// reference decoder.
	Input Layout
}

// Choice is the decoder that [Decode] would run for frames of one codec and rate.
type Choice struct {
	Decoder // Command is empty if there is none
	// Codec is the codec that it decodes, which may be a base layer.
	Codec *store.Codec
	// Rate is the bitrate, where each has its own process, and otherwise 0.
	Rate int
	// Obtain says where a decoder is to be had.
	Obtain string

	// BuiltIn says that the codec needs no decoder, so that none is run.
	BuiltIn bool

	known, needsFiles, mayLack bool
}

// Choose returns the decoders that these options select for a codec, one for
// each rate that needs its own. There is none if the layout is unknown.
func (o DecodeOptions) Choose(c *store.Codec) []Choice {
	row := rowOf(c)
	if row.expand != nil {
		return []Choice{{Decoder: Decoder{Input: row.layout}, Codec: c, BuiltIn: true}}
	}
	d := o.Decoder
	own := o.ByCodec[c]
	if d.Command == "" {
		d = Decoder{own.Command, cmp.Or(d.Input, own.Input)}
		if d.Command != "" {
			d.Input = cmp.Or(d.Input, row.layout)
		}
	}
	if row.base != nil && (d.Command == "" || !d.Input.Holds(c)) {
		o.Decoder = d
		return o.Choose(row.base)
	}
	if d.Command == "" || d.Input == "" {
		d.Input = row.layout
	}
	var choices []Choice
	for _, rate := range layouts[d.Input].Rates() {
		choice := Choice{Decoder: d, Codec: c, Rate: rate, Obtain: row.obtain}
		if d.Command == "" {
			o.findKnown(&choice, row.programs)
		}
		choices = append(choices, choice)
	}
	return choices
}

// findKnown gives a choice the best of the programs for its rate that is installed, if any is.
func (o DecodeOptions) findKnown(choice *Choice, programs []program) {
	for _, p := range programs {
		if p.rate != choice.Rate {
			continue
		}
		command := p.installed()
		if command == "" || slices.Contains(o.broken, command) {
			continue
		}
		choice.Decoder = Decoder{command, p.input}
		choice.known = true
		choice.needsFiles = p.files
		choice.mayLack = p.mayLack
		return
	}
}

// installed returns the command that runs the program, or nothing if it is not there.
func (p program) installed() string {
	name, _, _ := strings.Cut(p.command, " ")
	if _, err := exec.LookPath(name); err == nil {
		return p.command
	}
	if p.home == "" {
		return ""
	}
	if _, err := exec.LookPath(p.home + "/" + name); err == nil {
		return p.home + "/" + p.command
	}
	return ""
}

// Name returns the codec's name, with the rate if there is one.
func (c Choice) Name() string {
	if c.Rate == 0 {
		return c.Codec.Name
	}
	return c.Codec.Name + " " + strconv.Itoa(c.Rate)
}

// Program returns the path of the program that the command runs.
func (c Choice) Program() (string, error) {
	words, err := command.Split(c.Command)
	if err != nil {
		return "", err
	}
	return exec.LookPath(strings.ReplaceAll(words[0], "{rate}", strconv.Itoa(c.Rate)))
}
