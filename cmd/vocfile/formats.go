package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// outputFormat is a kind of file that can be written.
type outputFormat struct {
	name   string         // for --format
	named  bool           // the name is also its extension
	layout convert.Layout // empty for WAV and pcap
	codec  *store.Codec   // of a storage file; nil for whatever the recording has
}

var (
	formatWAV     = outputFormat{name: "wav", named: true}
	formatPcap    = outputFormat{name: "pcap", named: true}
	formatStorage = outputFormat{name: "storage", layout: convert.LayoutStorage}
)

func outputFormats() (formats []outputFormat) {
	for _, c := range convert.Codecs() {
		formats = append(formats, outputFormat{c.Extension[1:], true, convert.LayoutStorage, c})
	}
	formats = append(formats, formatWAV, formatPcap, outputFormat{name: "qcp", named: true, layout: convert.LayoutQCP}, formatStorage)
	for _, name := range bareLayouts {
		formats = append(formats, outputFormat{name: name, layout: convert.Layout(name)})
	}
	return formats
}

func formatNames(extensionsOnly bool) (names []string) {
	for _, f := range outputFormats() {
		if f.named || !extensionsOnly {
			names = append(names, f.name)
		}
	}
	return names
}

func formatByName(name string) (outputFormat, error) {
	for _, f := range outputFormats() {
		if strings.EqualFold(strings.TrimPrefix(name, "."), f.name) {
			return f, nil
		}
	}
	return outputFormat{}, fmt.Errorf("%q is not one of %s", name, strings.Join(formatNames(false), ", "))
}

func formatOfPath(path string) (outputFormat, error) {
	if f, err := formatByName(filepath.Ext(path)); err == nil && f.named {
		return f, nil
	}
	if path == "-" {
		return outputFormat{}, hint(usagef("standard output has no extension to give its format"), "add --format, such as --format storage or --format wav")
	}
	return outputFormat{}, hint(usagef("%s: the extension does not name a format", path),
		"end the name in .%s; or in / for a directory; or give --format", strings.Join(formatNames(true), ", ."))
}

// extension returns that of a file of this format and codec, in a directory.
func (f outputFormat) extension(c *store.Codec) string {
	switch {
	case f == formatStorage:
		return c.Extension
	case f.named:
		return "." + f.name
	}
	return "." + f.name + ".bit"
}

func isStorageName(path string) bool {
	format, _ := formatOfPath(path)
	return format.codec != nil
}
