package main

import (
	"cmp"
	"errors"
	"os"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

var decoderLayouts = append([]string{string(convert.LayoutQCP), string(convert.LayoutStorage), string(convert.LayoutRaw), string(convert.LayoutSpeech)}, bareLayouts...)

var decoderFlags = []flag{
	{name: "decoder", value: "COMMAND", usage: "decode with COMMAND, which may hold {in}, {out} and {rate}"},
	{name: "decoder-input", value: "LAYOUT", choices: decoderLayouts, usage: "feed it LAYOUT: " + strings.Join(decoderLayouts, ", ")},
	{name: "decoder-files", usage: "give it files instead of pipes"},
	{name: "decoder-timeout", value: "TIME", usage: "stop it when it does nothing for TIME (default 10s)"},
}

func decodersCommand() command {
	return command{
		name: "decoders", summary: "Show which codecs have a decoder here, and how to get the others",
		forms:    []string{"[flags]"},
		about:    "Known decoders are found on PATH. VOCFILE_DECODER_<CODEC> names any other.",
		examples: []string{"vocfile decoders"},
		flags:    []flag{jsonFlag},
		run:      runDecoders,
	}
}

// variable returns the name of a codec's environment variable, such as VOCFILE_DECODER_EVRCB.
func variable(prefix string, c *store.Codec) string {
	return prefix + strings.ToUpper(strings.NewReplacer("-", "", ".", "").Replace(c.Name))
}

// setting also takes the spelling with an underscore for the hyphen.
func setting(prefix string, c *store.Codec) string {
	return cmp.Or(os.Getenv(variable(prefix, c)), os.Getenv(prefix+strings.ToUpper(strings.ReplaceAll(c.Name, "-", "_"))))
}

const (
	decoderVariable = "VOCFILE_DECODER_"
	layoutVariable  = "VOCFILE_DECODER_INPUT_"
)

func (a *arguments) decodeOptions() convert.DecodeOptions {
	opts := convert.DecodeOptions{
		Decoder:  convert.Decoder{Command: a.String("decoder"), Input: parsed(a, "decoder-input", layoutAmong(decoderLayouts))},
		ByCodec:  map[*store.Codec]convert.Decoder{},
		UseFiles: a.Bool("decoder-files"), Timeout: a.duration("decoder-timeout", time.Millisecond, 0),
		Start: a.duration("start", 0, 0), Duration: a.duration("duration", time.Millisecond, 0),
	}
	for _, c := range convert.Codecs() {
		d := convert.Decoder{Command: setting(decoderVariable, c)}
		if name := setting(layoutVariable, c); name != "" {
			var err error
			d.Input, err = layoutAmong(decoderLayouts)(name)
			if err != nil && a.err == nil {
				a.err = usagef("%s: %w", variable(layoutVariable, c), err)
			}
		}
		if d.Command != "" {
			opts.ByCodec[c] = d
		}
	}
	if a.IsSet("decoder") && strings.TrimSpace(opts.Decoder.Command) == "" {
		a.mistake("decoder", errors.New("the command is empty"))
	}
	if a.IsSet("decoder-input") && !a.IsSet("decoder") && len(opts.ByCodec) == 0 {
		a.mistake("decoder-input", errors.New("it needs --decoder: the known decoders have their own layouts"))
	}
	return opts
}

type decoderObject struct {
	Codec     string `json:"codec"`
	Rate      int    `json:"rate,omitempty"`
	Available bool   `json:"available"`
	Decodes   string `json:"decodes"` // the codec, or its base layer
	Command   string `json:"command"`
	Program   string `json:"program"`
	Input     string `json:"input"`
	Variable  string `json:"variable"`
	Obtain    string `json:"obtain"`
}

func runDecoders(s *session, a *arguments) error {
	opts := a.decodeOptions()
	if len(a.operands) > 0 {
		return usagef("decoders takes no operand")
	}
	if a.err != nil {
		return a.err
	}
	for _, c := range convert.Codecs() {
		for i, choice := range opts.Choose(c) {
			program, err := choice.Program()
			emit(s.console, decoderObject{
				c.Name, choice.Rate, err == nil || choice.BuiltIn, choice.Codec.Name, choice.Command, program,
				string(choice.Input), variable(decoderVariable, c), choice.Obtain,
			})
			switch {
			case choice.Codec != c && i == 0:
				s.print("%-11s plays as %s, its base layer; a decoder of its own must come from a vendor", c.Name, choice.Codec.Name)
			case choice.Codec != c:
			case choice.BuiltIn:
				s.print("%-11s needs none", choice.Name())
			case choice.Command == "":
				s.print("%-11s none; %s", choice.Name(), choice.Obtain)
			case err != nil:
				s.print("%-11s none; %s is set, but: %v", choice.Name(), variable(decoderVariable, c), err)
			default:
				s.print("%-11s %s", choice.Name(), choice.Command)
			}
		}
	}
	s.print("")
	s.print("To use another program, set %s<CODEC>='COMMAND {in} {out}', or give --decoder.", decoderVariable)
	return nil
}
