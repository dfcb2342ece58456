package convert

import (
	"cmp"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/vocfile/vocfile/store"
)

// Decoder is an external program that turns frames into 16-bit little-endian
// samples at the codec's clock rate.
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
}

// Choose returns the decoders that these options select for a codec, one for
// each rate that needs its own. There is none if the layout is unknown.
func (o DecodeOptions) Choose(c *store.Codec) []Choice {
	row := rowOf(c)
	d, own := o.Decoder, o.ByCodec[c]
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
		if i := slices.IndexFunc(row.programs, func(p program) bool { return d.Command == "" && p.rate == rate && p.installed() }); i >= 0 {
			choice.Decoder = Decoder{row.programs[i].command, row.programs[i].input}
		}
		choices = append(choices, choice)
	}
	return choices
}

func (p program) installed() bool {
	name, _, _ := strings.Cut(p.command, " ")
	_, err := exec.LookPath(name)
	return err == nil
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
	words, err := splitWords(c.Command)
	if err != nil {
		return "", err
	}
	return exec.LookPath(strings.ReplaceAll(words[0], "{rate}", strconv.Itoa(c.Rate)))
}

// splitWords splits a command as a shell would, but expands nothing. On
// Windows a backslash is part of a path, not an escape.
func splitWords(command string) ([]string, error) {
	var words []string
	var word strings.Builder
	var quote rune
	var inWord, escaped bool
	for _, r := range command {
		switch {
		case escaped:
			word.WriteRune(r)
			escaped = false
		case r == '\\' && quote != '\'' && runtime.GOOS != "windows":
			escaped, inWord = true, true
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '\'' || r == '"'):
			quote, inWord = r, true
		case quote != 0 || !unicode.IsSpace(r):
			word.WriteRune(r)
			inWord = true
		case inWord:
			words, inWord = append(words, word.String()), false
			word.Reset()
		}
	}
	if quote != 0 || escaped {
		return nil, fmt.Errorf("the decoder command %q ends inside a quotation", command)
	}
	if inWord {
		words = append(words, word.String())
	}
	if len(words) == 0 {
		return nil, errors.New("the decoder command is empty")
	}
	return words, nil
}
