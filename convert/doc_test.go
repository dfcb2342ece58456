package convert_test

import (
	"go/doc/comment"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// The command go doc prints no Example, so these package comments repeat the code of one.
func TestTheCodeInPackageCommentsIsThatOfExamples(t *testing.T) {
	words := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	for _, path := range []string{"doc.go", "../store/doc.go", "../store/evrc/evrc.go"} {
		source, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.PackageClauseOnly|parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		examples, err := os.ReadFile(filepath.Join(filepath.Dir(path), "example_test.go"))
		if err != nil {
			t.Fatal(err)
		}
		found := false
		for _, block := range new(comment.Parser).Parse(source.Doc.Text()).Content {
			code, isCode := block.(*comment.Code)
			if !isCode {
				continue
			}
			found = true
			if !strings.Contains(words(string(examples)), words(code.Text)+" // Output:") {
				t.Errorf("%s: no tested example has\n%s", path, code.Text)
			}
		}
		if !found {
			t.Errorf("%s shows no code", path)
		}
	}
}
