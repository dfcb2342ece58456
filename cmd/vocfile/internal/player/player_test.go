//go:build unix

package player

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
)

func TestPlayers(t *testing.T) {
	t.Chdir(t.TempDir())
	for script, needsFile := range map[string]bool{"cat > heard": false, `cp "$0" heard`: true, "echo no device >&2; exit 1": false} {
		os.Remove("heard")
		f, _ := convert.Open(strings.NewReader("#!EVRC\n\x05\x05"))
		audio, err := convert.Decode(t.Context(), convert.DecodeOptions{}, convert.Track{File: f})
		if err != nil {
			t.Fatal(err)
		}
		var temps outfile.Temps
		err = Player{[]string{"sh", "-c", script}, needsFile}.Play(t.Context(), audio, &temps)
		temps.Remove()
		audio.Close()
		if heard, _ := os.ReadFile("heard"); strings.Contains(script, "exit") != errors.Is(err, ErrFailed) || err == nil && len(heard) != 44+640 {
			t.Errorf("%s: %d bytes, %v", script, len(heard), err)
		}
	}
}

func TestTheFirstKnownPlayerIsFound(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	if _, err := Find(); err == nil || !strings.Contains(err.Error(), "ffplay, aplay, paplay, play, afplay") {
		t.Errorf("with none: %v", err)
	}
	for _, name := range []string{"afplay", "play", "paplay", "aplay", "ffplay"} {
		os.WriteFile(filepath.Join(dir, name), nil, 0o777)
		p, err := Find()
		if err != nil || p.words[0] != name || p.needsFile != (name == "afplay") {
			t.Errorf("%+v, want %s; %v", p, name, err)
		}
	}
}

func TestAPlayerThatEndsEarlyHasFailedOnlyIfItComplains(t *testing.T) {
	for script, want := range map[string]error{
		"cat >/dev/null":                     nil,
		"cat >/dev/null; echo no device >&2": ErrFailed,
	} {
		f, _ := convert.Open(strings.NewReader("#!EVRC\n" + strings.Repeat("\x05", 3000))) // a minute
		audio, err := convert.Decode(t.Context(), convert.DecodeOptions{}, convert.Track{File: f})
		if err != nil {
			t.Fatal(err)
		}
		err = Player{words: []string{"sh", "-c", script}}.Play(t.Context(), audio, nil)
		audio.Close()
		if !errors.Is(err, want) {
			t.Errorf("%s: %v", script, err)
		}
	}
}
