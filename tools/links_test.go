package tools

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	link     = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading  = regexp.MustCompile(`(?m)^#+ (.*)`)
	unwanted = regexp.MustCompile(`[^a-z0-9 -]`)
)

func anchorsOf(page []byte) (anchors []string) {
	for _, h := range heading.FindAllSubmatch(page, -1) {
		plain := unwanted.ReplaceAllString(strings.ToLower(string(h[1])), "")
		anchors = append(anchors, strings.ReplaceAll(plain, " ", "-"))
	}
	return anchors
}

// TestLinks follows those of the manual, here or in the unpacked package that VOCFILE_DOCS names.
func TestLinks(t *testing.T) {
	root := cmp.Or(os.Getenv("VOCFILE_DOCS"), "..")
	pages, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	if len(pages) == 0 {
		t.Fatal("there are no pages")
	}
	for _, page := range append(pages, filepath.Join(root, "README.md")) {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, found := range link.FindAllStringSubmatch(string(text), -1) {
			target, err := os.ReadFile(filepath.Join(filepath.Dir(page), cmp.Or(found[1], filepath.Base(page))))
			if err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor := found[2]; anchor != "" && !slices.Contains(anchorsOf(target), anchor) {
				t.Errorf("%s: %s has no heading %s", page, found[1], anchor)
			}
		}
	}
}
