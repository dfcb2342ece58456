// Package tools holds the programs for developers, and the test of the project's layers.
package tools

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/vocfile/vocfile/"

// layers are in the order in which imports point.
var layers = []string{"tools", "cmd/vocfile", "cmd/vocfile/internal", "calls", "pcap2store", "convert", "store", "internal"}

// shared are the packages below the command that its other parts may import.
var shared = []string{"report", "overview", "audio", "export", "filekind", "linequeue"}

// depth returns the last layer that a package lies in, or -1.
func depth(path string) int {
	for i, layer := range slices.Backward(layers) {
		if path == layer || strings.HasPrefix(path, layer+"/") {
			return i
		}
	}
	return -1
}

func mayImport(from, to string) bool {
	if name, runs := strings.CutPrefix(to, "cmd/vocfile/internal/"); runs && from != "cmd/vocfile" {
		return depth(from) == depth(to) && slices.Contains(shared, name)
	}
	return depth(from) >= 0 && depth(from) <= depth(to)
}

func TestImportsPointDown(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for line := range strings.Lines(string(out)) {
		paths := strings.Fields(line)
		from := strings.TrimPrefix(paths[0], module)
		for _, path := range paths[1:] {
			to, ours := strings.CutPrefix(path, module)
			if !ours {
				continue
			}
			checked++
			if !mayImport(from, to) || to == "internal/testkit" && depth(from) > 0 {
				t.Errorf("%s imports %s", from, to)
			}
		}
	}
	if checked == 0 {
		t.Error("no import was checked")
	}
}
