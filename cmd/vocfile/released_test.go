package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestReleasedFlagsAndFieldsAreStillThere(t *testing.T) {
	t.Chdir(t.TempDir())
	for name, data := range map[string][]byte{"call.pcap": kit.Data("call.pcap"), "day.pcap": kit.Data("day.pcap"), "shift.pcap": kit.SampleShift(),
		"v1.tetra": kit.Data("golden/v1.tetra"), "cut.evc": []byte("#!EVRC\n\x01ab\x04a")} {
		os.WriteFile(name, data, 0o666)
	}
	for line := range strings.Lines(string(kit.Data("released/command.txt"))) {
		if line[0] == '#' {
			continue
		}
		left, right, _ := strings.Cut(line, "|")
		words, has, want := strings.Fields(left), []string(nil), strings.Fields(right)
		switch words[0] {
		case "flags":
			has, want = flagsOf(words[1]), words[1:]
		case "fields":
			has = fieldsOf(words[1:])
		}
		for _, name := range want {
			if !slices.Contains(has, name) {
				t.Errorf("%s: %s is gone", words[1], name)
			}
		}
	}
}

// flagsOf returns the name of a command and its flags, with = after those that take a value.
func flagsOf(name string) (all []string) {
	for _, c := range commands() {
		if c.name == name {
			all = append(all, name)
			for _, f := range c.flags {
				takes := strings.Repeat("=", min(len(f.value), 1))
				all = append(all, "--"+f.name+takes, "-"+f.short+takes)
			}
		}
	}
	return all
}

func fieldsOf(args []string) (all []string) {
	var out bytes.Buffer
	run(append(args, "--json"), bytes.NewReader(kit.Data("call.pcap")), &out, io.Discard)
	for line := range bytes.Lines(out.Bytes()) {
		var object map[string]json.RawMessage
		json.Unmarshal(line, &object)
		for name, value := range object {
			all = append(all, name+":"+cmp.Or(map[byte]string{'"': "string", 't': "bool", 'f': "bool", '{': "object", '[': "list", 'n': "null"}[value[0]], "number"))
		}
	}
	return all
}
