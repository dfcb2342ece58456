package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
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
			"vocfile convert call.evc again.pcap --frames-per-packet 3 --interleave 2",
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
	if !force && isInputDirectory(in) && filekind.IsCapture(out) {
		return hint(fmt.Errorf("%s is a directory", in), "%s", advice)
	}
	return nil
}
