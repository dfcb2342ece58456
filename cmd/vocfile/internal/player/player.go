// Package player sounds audio through a program that the system has.
package player

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// ErrFailed says that the player, and not the decoder, has failed.
var ErrFailed = errors.New("could not play")

// Player is a program that plays WAV.
type Player struct {
	words     []string
	needsFile bool // its last argument; otherwise it reads standard input
}

var known = []Player{
	{words: []string{"ffplay", "-v", "error", "-nodisp", "-autoexit", "-f", "wav", "-i", "pipe:0"}},
	{words: []string{"aplay", "-q"}},
	{words: []string{"paplay"}},
	{words: []string{"play", "-q", "-t", "wav", "-"}},
	{words: []string{"afplay"}, needsFile: true},
}

// Find returns the first known player that is on PATH.
func Find() (Player, error) {
	var names []string
	for _, p := range known {
		if _, err := exec.LookPath(p.words[0]); err == nil {
			return p, nil
		}
		names = append(names, p.words[0])
	}
	return Player{}, fmt.Errorf("no player was found on PATH (%s)", strings.Join(names, ", "))
}

func writeTemp(a *convert.Audio, temps *outfile.Temps) (path string, err error) {
	dir, err := temps.Dir(os.TempDir())
	if err != nil {
		return "", err
	}
	f, err := os.CreateTemp(dir, "*.wav")
	if err != nil {
		return "", err
	}
	return f.Name(), errors.Join(convert.WriteWAV(f, a), f.Close())
}

// Play returns when the audio has been played.
func (p Player) Play(ctx context.Context, a *convert.Audio, temps *outfile.Temps) error {
	cmd := exec.CommandContext(ctx, p.words[0], p.words[1:]...)
	var said text.LastLines
	cmd.Stderr = &said
	feed := func() error { return nil }
	if p.needsFile {
		path, err := writeTemp(a, temps)
		if err != nil {
			return err
		}
		cmd.Args = append(cmd.Args, path)
	} else {
		in, err := cmd.StdinPipe()
		if err != nil {
			return err
		}
		feed = func() error {
			defer in.Close()
			return convert.StreamWAV(in, a)
		}
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	began := time.Now()
	feedErr := feed()
	err := cmd.Wait()
	_, hungUp := errors.AsType[*os.PathError](feedErr)
	if feedErr != nil && !hungUp {
		return feedErr // the decoder's
	}
	if err == nil {
		err = feedErr
	}
	// ffplay exits 0 when it has no sound device.
	endedEarly := time.Since(began).Seconds() < float64(a.Samples)/float64(a.SampleRate)
	if err == nil && endedEarly && said.String() != "" {
		err = errors.New("it ended before the audio did")
	}
	if err != nil {
		return fmt.Errorf("%s %w: %w%s", p.words[0], ErrFailed, err, &said)
	}
	return nil
}
