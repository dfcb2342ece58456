// Package index reads and writes the lists of recordings: the manifests of an
// archive, and the index of a directory that convert or record fills. Both have
// the same lines, which vocfile(5) specifies.
package index

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/store"
)

// StateDir holds the index, locks, work in progress and superseded files.
const StateDir = ".vocfile"

// Version is that of the manifest, which vocfile(5) specifies.
const Version = 1

// The kinds of line.
const (
	KindRecording = "recording"
	KindCapture   = "capture"
)

const maxLine = 1 << 20

// Header is what every line has. Only a manifest has sources.
type Header struct {
	Version      int    `json:"version"`
	Kind         string `json:"kind"`
	Source       string `json:"source,omitempty"`
	SourceSHA256 string `json:"source_sha256,omitempty"`
}

// Recording is the line of a file. Its names have slashes, and are relative to the directory.
type Recording struct {
	Header
	SHA256    string `json:"sha256,omitempty"`
	Size      int64  `json:"size,omitempty"`
	WAV       string `json:"wav,omitempty"`
	WAVSHA256 string `json:"wav_sha256,omitempty"`
	// Open says that the file is still being recorded, and so has no sum.
	Open bool `json:"open,omitempty"`
	report.Recording
}

// NewRecording returns the line of a file. sum is nil while it is open.
func NewRecording(r report.Recording, sum *outfile.Sum) *Recording {
	l := &Recording{Header: Header{Version: Version, Kind: KindRecording}, Recording: r, Open: sum == nil}
	if l.File = filepath.ToSlash(l.File); sum != nil {
		l.SHA256, l.Size = sum.SHA256(), sum.Size
	}
	return l
}

// Decode reads a recording line whole.
func Decode(raw []byte) (*Recording, error) {
	l := new(Recording)
	if err := json.Unmarshal(raw, l); err != nil {
		return nil, err
	}
	if l.Origin != nil {
		l.Encoding = l.EncodingName
	}
	return l, check(l.Header, l.File, l.WAV)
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
	// Pruned has the earliest and the latest start of the recordings that were pruned.
	Pruned []time.Time `json:"pruned,omitempty"`
}

// Line is what reading needs of either kind.
type Line struct {
	Capture
	File      string `json:"file"`
	SHA256    string `json:"sha256"`
	Size      int64  `json:"size"`
	WAV       string `json:"wav"`
	WAVSHA256 string `json:"wav_sha256"`

	Open  bool      `json:"open"`
	Start time.Time `json:"start"`

	Raw []byte `json:"-"` // valid until the next line is read
	End int64  `json:"-"` // its place in the list
}

// ErrCutLine is a last line without its end, as a run that was killed leaves it.
var ErrCutLine = errors.New("the last line is cut short")

// ErrLater is a line of a later format.
var ErrLater = errors.New("is from a later vocfile")

// Scan calls each with every line that is not blank, and its offset. An error
// about a line is a *store.FormatError.
func Scan(src io.Reader, each func(raw []byte, offset int64) error) error {
	lines, offset := bufio.NewScanner(src), int64(0)
	lines.Buffer(make([]byte, 64<<10), maxLine)
	lines.Split(func(data []byte, atEnd bool) (int, []byte, error) {
		if i := bytes.IndexByte(data, '\n'); i >= 0 {
			return i + 1, data[:i+1], nil
		} else if atEnd && len(data) > 0 {
			return 0, nil, ErrCutLine
		}
		return 0, nil, nil
	})
	for ; lines.Scan(); offset += int64(len(lines.Bytes())) {
		if len(bytes.TrimSpace(lines.Bytes())) > 0 {
			if err := each(lines.Bytes(), offset); err != nil {
				return err
			}
		}
	}
	switch err := lines.Err(); err {
	case bufio.ErrTooLong:
		return &store.FormatError{Offset: offset, Err: fmt.Errorf("a line is over the limit of %d bytes", maxLine)}
	case ErrCutLine:
		return &store.FormatError{Offset: offset, Err: err}
	default:
		return err
	}
}

// ReadLines calls each with every line of a manifest. A line that cannot be
// used ends it with a *store.FormatError.
func ReadLines(src io.Reader, each func(*Line) error) error {
	number := 0
	return Scan(src, func(raw []byte, offset int64) error {
		l, err := parse(raw, offset)
		if number++; err == nil && l.Source == "" {
			err = errNotOurs
		}
		if err != nil {
			return &store.FormatError{Offset: offset, Err: fmt.Errorf("line %d: %w", number, err)}
		}
		return each(l)
	})
}

func parse(raw []byte, offset int64) (*Line, error) {
	l := &Line{Raw: raw, End: offset + int64(len(raw))}
	if err := json.Unmarshal(raw, l); err != nil {
		return nil, err
	}
	return l, check(l.Header, l.File, l.WAV)
}

var errNotOurs = errors.New("not a line that vocfile writes")

func check(h Header, file, wav string) error {
	local := func(path string) bool { return filepath.IsLocal(filepath.FromSlash(path)) }
	switch {
	case h.Version > Version:
		return fmt.Errorf("format version %d %w", h.Version, ErrLater)
	case h.Version < 1 || h.Kind != KindRecording && h.Kind != KindCapture:
		return errNotOurs
	case h.Kind == KindRecording && (!local(file) || wav != "" && !local(wav)):
		return errors.New("it names a file outside the directory")
	}
	return nil
}
