package calls

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/vocfile/vocfile/store"
)

// Capture is what an archive says of a capture, after the lines of its recordings.
// Its JSON is the capture line of vocfile(5).
type Capture struct {
	// Source is its name in the archive, and that of the folder of its recordings.
	Source   string    `json:"source"`
	SHA256   string    `json:"source_sha256"`
	Size     int64     `json:"source_size"`
	Modified time.Time `json:"source_modified"`
	// Recordings counts its lines. Elsewhere counts the recordings that it gave too,
	// and that the archive has under the name which the capture had before.
	Recordings int `json:"recordings"`
	Elsewhere  int `json:"elsewhere,omitempty"`
	// ElsewhereIn has those names.
	ElsewhereIn []string `json:"elsewhere_in,omitempty"`
	// Settings stands for the options that it was converted with.
	Settings string   `json:"settings,omitempty"`
	Problems []string `json:"problems,omitempty"`
	Unread   []string `json:"unread,omitempty"`
	// Unasked names the supported codecs that it has, and that were not asked for.
	Unasked []string `json:"unasked,omitempty"`
	Strays  int64    `json:"strays,omitempty"`
	// NoSignalling says that it has nothing that sets up, changes or ends a call.
	NoSignalling bool `json:"no_signalling,omitempty"`
	// Pruned has the earliest and the latest start of the recordings that were pruned.
	Pruned []time.Time `json:"pruned,omitempty"`
}

type captureLine struct {
	header
	Capture
}

func newCaptureLine(c Capture) captureLine { return captureLine{header{formatVersion, kindCapture}, c} }

func (c *Capture) notePruned(starts ...time.Time) {
	all := slices.Concat(starts, c.Pruned)
	c.Pruned = []time.Time{slices.MinFunc(all, time.Time.Compare), slices.MaxFunc(all, time.Time.Compare)}
}

func (c *Capture) hasPruned(start time.Time) bool {
	return len(c.Pruned) == 2 && !start.Before(c.Pruned[0]) && !start.After(c.Pruned[1])
}

// block is the lines of one content of a capture.
type block struct {
	Capture
	manifest list
	files    []blockFile
	// unfinished says that it has no capture line, so that only its source and its sum are known.
	unfinished bool
}

type blockFile struct {
	name, wav string
	size      int64
}

func (b *block) isComplete() bool { return !b.unfinished && len(b.files) == b.Recordings }

// eachBlock reads a manifest. A line that cannot be used ends it with a *store.FormatError.
func eachBlock(manifest list, each func(*block)) error {
	b := &block{manifest: manifest}
	finish := func() {
		each(b)
		b = &block{manifest: manifest}
	}
	var s summary
	number := 0
	err := manifest.scan(func(raw []byte, offset int64) error {
		number++
		isRecording, err := s.read(raw)
		c := captureLine{Capture: Capture{Source: string(s.source), SHA256: string(s.sourceSHA256)}}
		if err == nil && !isRecording {
			c = captureLine{}
			err = json.Unmarshal(raw, &c)
		}
		if err == nil && isRecording {
			err = checkNames(string(s.file), string(s.wav))
		}
		if err == nil && c.Source == "" {
			err = errNotOurs
		}
		if err != nil {
			return &store.FormatError{Offset: offset, Err: fmt.Errorf("line %d: %w", number, err)}
		}
		if b.unfinished && (b.Source != c.Source || b.SHA256 != c.SHA256) {
			finish()
		}
		b.Capture = c.Capture
		b.unfinished = isRecording
		if isRecording {
			b.files = append(b.files, blockFile{string(s.file), string(s.wav), s.size})
		} else {
			finish()
		}
		return nil
	})
	if err == nil && b.unfinished {
		finish()
	}
	return err
}

// tidyManifest puts a manifest in order of source, so that it does not depend on how
// the work was shared out or how often it was begun. Recordings that have lost their
// capture line get one.
func (e editor) tidyManifest(manifest list) error {
	type place struct {
		source     string
		first, end int // the numbers of its first line, and of the line after it
		missing    *Capture
	}
	var places []place
	lines := 0
	err := eachBlock(manifest, func(b *block) {
		p := place{source: b.Source, first: lines}
		lines += len(b.files)
		if b.unfinished {
			b.Recordings = len(b.files)
			p.missing = &b.Capture
		} else {
			lines++
		}
		p.end = lines
		places = append(places, p)
	})
	if err != nil {
		return err
	}
	bySource := func(a, b place) int { return cmp.Compare(a.source, b.source) }
	if slices.IsSortedFunc(places, bySource) && !slices.ContainsFunc(places, func(p place) bool { return p.missing != nil }) {
		return nil
	}
	slices.SortStableFunc(places, bySource)
	var offsets []int64
	err = manifest.scan(func(_ []byte, offset int64) error {
		offsets = append(offsets, offset)
		return nil
	})
	if err != nil {
		return err
	}
	offsets = append(offsets, manifest.size())
	return e.replace(manifest, func(w io.Writer) error {
		old, err := os.Open(manifest.path())
		if err != nil {
			return err
		}
		defer old.Close()
		for _, p := range places {
			if err := copyBlock(w, io.NewSectionReader(old, offsets[p.first], offsets[p.end]-offsets[p.first]), p.missing); err != nil {
				return err
			}
		}
		return nil
	})
}

func copyBlock(w io.Writer, lines io.Reader, missing *Capture) error {
	if _, err := io.Copy(w, lines); err != nil || missing == nil {
		return err
	}
	encoded, err := encodeLines([]captureLine{newCaptureLine(*missing)})
	if err != nil {
		return err
	}
	_, err = w.Write(encoded)
	return err
}
