package command

import (
	"fmt"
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
