//go:build unix

package player

import (
	"errors"
	"os"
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
