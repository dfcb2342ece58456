package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func document(t *testing.T, name string) string {
	data, err := os.ReadFile(filepath.Join(kit.Root, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func vocfile(args ...string) (stdout string, status int) {
	var out bytes.Buffer
	status = run(args, nil, &out, &out)
	return out.String(), status
}

func TestManualHasEveryCommandAndFlag(t *testing.T) {
	manual, known := document(t, "man/vocfile.1"), []string{}
	for _, c := range commands() {
		if !strings.Contains(manual, "\n.Ss "+c.name+"\n") {
			t.Errorf("%s has no section", c.name)
		}
		for _, f := range c.flags {
			known = append(known, f.name)
			if !regexp.MustCompile(`(?m)^\.It (Fl \w , )?Fl -` + f.name + `( |$)`).MatchString(manual) {
				t.Errorf("--%s of %s has no entry", f.name, c.name)
			}
		}
	}
	for _, entry := range regexp.MustCompile(`(?m)^\.It Fl -([\w-]+)`).FindAllStringSubmatch(manual, -1) {
		if !slices.Contains(known, entry[1]) {
			t.Errorf("no command has --%s", entry[1])
		}
	}
}

func TestManualHasEveryJSONField(t *testing.T) {
	manual := document(t, "man/vocfile.5")
	for _, object := range []reflect.Type{
		reflect.TypeFor[report.Stream](), reflect.TypeFor[infoObject](), reflect.TypeFor[frameObject](),
		reflect.TypeFor[sentObject](), reflect.TypeFor[verdictObject](), reflect.TypeFor[decoderObject](),
		reflect.TypeFor[prunedObject](), reflect.TypeFor[calls.Recording](), reflect.TypeFor[calls.Capture](), reflect.TypeFor[convert.Edges](),
	} {
		for _, field := range reflect.VisibleFields(object) {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if name != "" && name != "-" && !regexp.MustCompile(`Li (\w+ , )*`+name+`\b`).MatchString(manual) {
				t.Errorf("%s of %v is missing", name, object)
			}
		}
	}
}

func TestManualIsClean(t *testing.T) {
	kit.Need(t, "mandoc")
	lint := exec.Command("mandoc", "-Tlint", "vocfile.1", "vocfile.5")
	lint.Dir = filepath.Join(kit.Root, "man")
	if out, err := lint.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestHelpHasExamplesThatParse(t *testing.T) {
	for _, c := range commands() {
		help, status := vocfile(c.name, "some operand", "--help")
		if again, _ := vocfile("help", c.name); status != exitDone || again != help || !strings.Contains(help, "Example:\n  "+c.examples[0]) {
			t.Errorf("%s: status %d\n%s", c.name, status, help)
		}
		for _, f := range c.flags {
			if !regexp.MustCompile(`(?m)^  (-\w, )?--` + f.name + ` `).MatchString(help) {
				t.Errorf("%s: --%s is not in the help", c.name, f.name)
			}
		}
		if len(c.flags) > 2*fewFlags && !regexp.MustCompile(`\n(Codec and keys|Sound):\n`).MatchString(help) {
			t.Errorf("%s: the flags are not listed by topic", c.name)
		}
		for _, example := range c.examples {
			_, words, _ := strings.Cut(example, "vocfile "+c.name)
			if _, err := flagsFirst(c, strings.Fields(words)); err != nil {
				t.Errorf("%s: %v", example, err)
			}
		}
	}
	if out, _ := vocfile("--version"); !regexp.MustCompile(`^vocfile \S+ go1\.`).MatchString(out) {
		t.Error(out)
	}
}

func TestCompletion(t *testing.T) {
	for shell, c := range map[string]struct{ ask, want string }{
		"bash": {`source "$0"; COMP_WORDS=(vocfile record --ro); COMP_CWORD=2; _vocfile; echo "${COMPREPLY[@]}"
			COMP_WORDS=(vocfile play x --codec MELP1); COMP_CWORD=4; _vocfile; echo "${COMPREPLY[@]}"`, "--rotate\nMELP1200\n"},
		"fish": {`source $argv[1]; complete -C 'vocfile record --ro' | cut -f1`, "--rotate\n"},
		"zsh":  {`_arguments() { print -l ${(M)@:#*--rotate*} }; words=(vocfile record --ro); CURRENT=3; source "$0"`, "*--rotate[begin a new file after each TIME of a stream]:TIME:_files\n"},
	} {
		t.Run(shell, func(t *testing.T) {
			kit.Need(t, shell)
			script, _ := vocfile("completion", shell)
			path := filepath.Join(t.TempDir(), "script")
			os.WriteFile(path, []byte(script), 0o666)
			cmd := exec.Command(shell, "-c", c.ask, path)
			cmd.Env = append(os.Environ(), "HOME="+filepath.Dir(path))
			if out, err := cmd.CombinedOutput(); err != nil || string(out) != c.want {
				t.Errorf("%q, %v", out, err)
			}
		})
	}
}

func TestREADME(t *testing.T) {
	picture, _ := os.ReadFile(filepath.Join(runPage(t, "README.md"), "call.svg"))
	if string(picture) != document(t, "docs/call.svg") {
		t.Error("docs/call.svg is out of date")
	}
}

func TestEverydayJobs(t *testing.T) { runPage(t, "docs/calls.md") }

func TestJobsAtTheDesk(t *testing.T) { runPage(t, "docs/desk.md") }

// runPage runs each command in a page, in a directory with the sample captures,
// and compares the output where the page shows it.
func runPage(t *testing.T, page string) (dir string) {
	kit.Need(t, "sh", "ffmpeg")
	dir, ran := t.TempDir(), 0
	os.CopyFS(filepath.Join(dir, "testdata"), os.DirFS(filepath.Join(kit.Root, "testdata")))
	for _, block := range regexp.MustCompile("(?s)```(sh|console)\n(.*?)```").FindAllStringSubmatch(document(t, page), -1) {
		steps := strings.Split("\n"+block[2], map[string]string{"sh": "\n", "console": "\n$ "}[block[1]])
		for _, step := range steps {
			command, want, _ := strings.Cut(step, "\n")
			command, _, _ = strings.Cut(command, " #")
			cmd := exec.Command("sh", "-c", strings.Replace(command, "go run ./cmd/vocfile", "vocfile", 1))
			cmd.Dir = dir
			switch strings.TrimSpace(command) {
			case "", "go test ./...": // which is running
				continue
			case "go install ./cmd/vocfile":
				cmd.Dir, cmd.Env = kit.Root, append(os.Environ(), "GOBIN="+dir)
			}
			out, err := cmd.CombinedOutput()
			ran++
			if err != nil || block[1] == "console" && strings.TrimSpace(string(out)) != strings.TrimSpace(want) {
				t.Errorf("%s: %v\n%s", command, err, out)
			}
		}
	}
	if ran < 5 {
		t.Errorf("only %d commands ran", ran)
	}
	return dir
}
