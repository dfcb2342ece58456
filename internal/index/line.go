package index

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

// StateDir holds the index, locks, work in progress and superseded files.
const StateDir = ".vocfile"

// Version is that of the manifest, which vocfile(5) specifies.
const Version = 1

const (
	KindRecording = "recording"
	KindCapture   = "capture"
	maxLine       = 1 << 20
)

// Header is what every line of a manifest has.
type Header struct {
	Version      int    `json:"version"`
	Kind         string `json:"kind"`
	Source       string `json:"source"`
	SourceSHA256 string `json:"source_sha256"`
}

type Recording struct {
	Header
	SHA256    string `json:"sha256"`
	Size      int64  `json:"size"`
	WAV       string `json:"wav,omitempty"`
	WAVSHA256 string `json:"wav_sha256,omitempty"`
	report.Recording
}

// Capture follows the recordings of a capture, and says that they are all there.
type Capture struct {
	Header
	SourceSize     int64     `json:"source_size"`
	SourceModified time.Time `json:"source_modified"`
	Recordings     int       `json:"recordings"`
	Settings       string    `json:"settings,omitempty"`
	Problems       []string  `json:"problems,omitempty"`
	Unread         []string  `json:"unread,omitempty"`
	Strays         int64     `json:"strays,omitempty"`
}

// Line is what reading needs of either kind.
type Line struct {
	Capture
	File      string `json:"file"`
	SHA256    string `json:"sha256"`
	Size      int64  `json:"size"`
	WAV       string `json:"wav"`
	WAVSHA256 string `json:"wav_sha256"`

	End int64 `json:"-"` // its place in the manifest
}

// ErrCutLine is a last line without its end, as a run that was killed leaves it.
var ErrCutLine = errors.New("the last line is cut short")

// ReadLines calls each with every line of a manifest. A line that cannot be
// used ends it with a *store.FormatError.
func ReadLines(src io.Reader, each func(*Line) error) error {
	r := bufio.NewReader(src)
	var raw []byte
	for offset, number := int64(0), 1; ; number++ {
		fault := func(err error) error {
			return &store.FormatError{Offset: offset, Err: fmt.Errorf("line %d: %w", number, err)}
		}
		err := bufio.ErrBufferFull
		for raw = raw[:0]; err == bufio.ErrBufferFull && len(raw) <= maxLine; {
			var piece []byte
			piece, err = r.ReadSlice('\n')
			raw = append(raw, piece...)
		}
		switch {
		case len(raw) > maxLine:
			return fault(fmt.Errorf("over the limit of %d bytes", maxLine))
		case err == io.EOF && len(raw) == 0:
			return nil
		case err == io.EOF:
			return fault(ErrCutLine)
		case err != nil:
			return err
		}
		if len(bytes.TrimSpace(raw)) > 0 {
			l := &Line{End: offset + int64(len(raw))}
			if err := l.parse(raw); err != nil {
				return fault(err)
			}
			if err := each(l); err != nil {
				return err
			}
		}
		offset += int64(len(raw))
	}
}

func (l *Line) parse(raw []byte) error {
	if err := json.Unmarshal(raw, l); err != nil {
		return err
	}
	local := func(path string) bool { return filepath.IsLocal(filepath.FromSlash(path)) }
	switch {
	case l.Version > Version:
		return fmt.Errorf("format version %d is from a later vocfile", l.Version)
	case l.Version < 1 || l.Kind != KindRecording && l.Kind != KindCapture || l.Source == "":
		return errors.New("not a line of a vocfile manifest")
	case l.Kind == KindRecording && (!local(l.File) || l.WAV != "" && !local(l.WAV)):
		return errors.New("it names a file outside the archive")
	}
	return nil
}

// Manifests returns the paths of a directory's manifests.
func Manifests(dir string) (paths []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if name := e.Name(); name == "manifest.jsonl" || strings.HasPrefix(name, "manifest-") && strings.HasSuffix(name, ".jsonl") {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths, err
}
