package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/player"
	"github.com/vocfile/vocfile/convert"
)

var (
	stereoFlag = flag{name: "stereo", usage: "put the two sides of a call on two channels"}
	leftFlag   = flag{name: "left", value: "WHO", choices: []string{"first", "caller"}, usage: "put WHO on the left: the first to send (the default), or the caller"}
	jobsFlag   = flag{name: "jobs", short: "j", value: "N", usage: "decode N files at a time (default: the cores)"}
)

// parseLeft reports whether the caller is to be on the left.
func parseLeft(text string) (bool, error) {
	if !slices.Contains(leftFlag.choices, text) {
		return false, fmt.Errorf("%q is not one of %s", text, strings.Join(leftFlag.choices, ", "))
	}
	return text == "caller", nil
}

func playCommand() command {
	return command{
		name: "play", summary: "Hear a recording, or a call in a capture or a directory, or write it as WAV",
		forms: []string{"[flags] IN... [-o OUT.wav]"},
		about: "Frames are decoded by an external program; `vocfile decoders` shows which.\n" +
			"Without -o, the audio goes to ffplay, aplay, paplay, play or afplay.",
		examples: []string{"vocfile play call.evc -o call.wav", "vocfile play calls/ --party 5550109 --stereo --start 0:02 --duration 5",
			"vocfile play calls/ --mix --since '2026-01-01 14:04' --until '2026-01-01 14:06' -o incident.wav"},
		flags: slices.Concat([]flag{outputFlag("OUT", "write WAV to OUT; - is standard output"), nameFlag, inputFormatFlag, forceFlag, jsonFlag, zoneFlag, stereoFlag, leftFlag, mixFlag, jobsFlag},
			cutFlags, decoderFlags, captureFlags()),
		run: runPlay,
	}
}

func runPlay(s *session, a *arguments) error {
	out := a.String("output")
	if len(a.operands) == 0 {
		return usagef("play needs a file")
	}
	if last := a.operands[len(a.operands)-1]; len(a.operands) > 1 && out == "" && strings.EqualFold(filepath.Ext(last), ".wav") {
		return hint(usagef("play takes its output after -o"), "did you mean -o %s?", quote(last))
	}
	if ext := filepath.Ext(out); ext != "" && !strings.EqualFold(ext, ".wav") && !isDirectory(out) {
		return hint(usagef("%s: play writes only WAV", out), "end the name in .wav, or use `vocfile convert`")
	}
	c, err := s.newConversion(a, a.operands, formatWAV)
	if err != nil {
		return err
	}
	if out == "" {
		if c.player, err = player.Find(); err != nil {
			return hint(err, playerAdvice)
		}
	}
	switch {
	case a.Bool(mixFlag.name):
		return c.mix(out)
	case out != "":
		return c.to(out)
	}
	a.refuse("it needs a directory as output, such as -o wav/", nameFlag, jobsFlag)
	sources, err := c.sources()
	if err != nil {
		return err
	}
	sound, done, err := c.startAudio(sources[0].name, sources)
	if err != nil {
		return err
	}
	defer sound.Close()
	c.announceProduct(done, originsOf(sources)...)
	return c.playAloud(sources[0].name, sound)
}

const playerAdvice = "write a file instead with -o OUT.wav"

func (c *conversion) playAloud(name string, sound *convert.Audio) error {
	c.flush()
	said := len(sound.Notes)
	err := c.player.Play(c.ctx, sound, &c.temps)
	c.notes(name, sound.Notes[said:])
	switch {
	case c.ctx.Err() != nil:
		return c.ctx.Err()
	case errors.Is(err, player.ErrFailed):
		return hint(err, playerAdvice)
	}
	return about(name, err)
}
