package command

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestSplit(t *testing.T) {
	for line, want := range map[string]string{
		` a  "b c"'d' '' `: `["a" "b cd" ""]`, `a $(b) "it's" *;`: `["a" "$(b)" "it's" "*;"]`, `a "b`: "[]", " ": "[]",
	} {
		if words, err := Split(line); fmt.Sprintf("%q", words) != want || (err != nil) != (want == "[]") {
			t.Errorf("%s: %q, %v", line, words, err)
		}
	}
}

func TestABackslashEscapesExceptOnWindows(t *testing.T) {
	want := []string{`a b`, `c"d`, `e\f`}
	line := `a\ b "c\"d" 'e\f'`
	if runtime.GOOS == "windows" {
		want = []string{`C:\bin\decode`, `a\`}
		line = `C:\bin\decode "a\"`
	}
	if got, err := Split(line); err != nil || !slices.Equal(got, want) {
		t.Errorf("%q, want %q; %v", got, want, err)
	}
}

// FuzzSplit checks that any word can be passed in single quotes.
func FuzzSplit(f *testing.F) {
	f.Add(`it's "a" \ $(word)`)
	f.Add("")
	f.Fuzz(func(t *testing.T, word string) {
		word = strings.ToValidUTF8(word, "")
		got, err := Split("program '" + strings.ReplaceAll(word, "'", `'"'"'`) + "'")
		if err != nil || !slices.Equal(got, []string{"program", word}) {
			t.Errorf("%q becomes %q, %v", word, got, err)
		}
	})
}
