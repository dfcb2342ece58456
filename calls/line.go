package calls

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// formatVersion is that of the lines, which vocfile(5) specifies.
const formatVersion = 1

// The kinds of line.
const (
	kindRecording = "recording"
	kindCapture   = "capture"
)

const maxLine = 1 << 20

var (
	// errCutLine is a last line that is being written, or was when its writer was killed.
	errCutLine = errors.New("the last line is cut short")
	errNotOurs = errors.New("not a line that vocfile writes")
)

// header is what every line has.
type header struct {
	Version int    `json:"version"`
	Kind    string `json:"kind"`
}

func (h header) check() error {
	if h.Version > formatVersion {
		return fmt.Errorf("format version %d is from a later vocfile", h.Version)
	}
	knownKind := h.Kind == kindRecording || h.Kind == kindCapture
	if h.Version < 1 || !knownKind {
		return errNotOurs
	}
	return nil
}

// line is a recording as a list has it. Its paths are names: they have slashes,
// and are relative to the directory.
type line struct {
	header
	recordingFields
	// Modified is the time of its file when that was stored.
	Modified time.Time `json:"modified,omitzero"`
	// Run is the run of a recorder that stored it, and RunMS how long that had lasted.
	Run   string `json:"run,omitempty"`
	RunMS int64  `json:"run_ms,omitempty"`
	// Exported says that the line is that of an export, whose manifest has no captures.
	Exported bool `json:"exported,omitempty"`
	// Named is the name that an open file is about to get.
	Named string `json:"named,omitempty"`
}

// newLine returns the line of a recording that has a name.
func newLine(r Recording, name string) *line {
	r.ensureStream()
	r.File = filepath.ToSlash(name)
	r.Fault = ""
	r.Copy = false
	return &line{header: header{formatVersion, kindRecording}, recordingFields: recordingFields(r)}
}

func (l *line) recording() *Recording { return (*Recording)(&l.recordingFields) }

// asEncodingJSON has version 2 of that package, which decodes three times as fast, read names and text as version 1 does.
var asEncodingJSON = jsonv2.JoinOptions(
	jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true),
	jsonv2.MatchCaseInsensitiveNames(true), jsonv1.MatchCaseSensitiveDelimiter(true),
)

// decodeLine reads a line whole. Of a capture line it reads only the kind and the source.
func decodeLine(raw []byte) (*line, error) {
	l := new(line)
	if jsonv2.Unmarshal(raw, l, asEncodingJSON) != nil { // version 1 takes a little more, as in times
		l = new(line)
		if err := json.Unmarshal(raw, l); err != nil {
			return nil, err
		}
	}
	if err := l.check(); err != nil {
		return nil, err
	}
	if l.Kind == kindCapture {
		return l, nil
	}
	if err := checkNames(l.File, l.WAV); err != nil {
		return nil, err
	}
	l.recording().ensureStream()
	return l, nil
}

func checkNames(file, wav string) error {
	if !isLocal(file) || wav != "" && !isLocal(wav) {
		return errors.New("it names a file outside the directory")
	}
	return nil
}

func isLocal(name string) bool { return filepath.IsLocal(filepath.FromSlash(name)) }

func encodeLines[T any](lines []T) ([]byte, error) {
	const usualLine = 1200
	encoded := bytes.NewBuffer(make([]byte, 0, usualLine*len(lines)))
	for _, l := range lines {
		if err := text.AddJSONLine(encoded, l); err != nil {
			return nil, err
		}
	}
	return encoded.Bytes(), nil
}

// byteOrderMark is what some editors put at the start of a file.
var byteOrderMark = []byte("\ufeff")

// scanLines calls each with every line that is not blank, without what ends it,
// and with its offset. An error about a line is a *store.FormatError.
func scanLines(src io.Reader, each func(raw []byte, offset int64) error) error {
	lines := bufio.NewScanner(src)
	lines.Buffer(make([]byte, 64<<10), maxLine)
	lines.Split(splitLine)
	var offset int64
	for lines.Scan() {
		if raw := trimLine(lines.Bytes()); len(raw) > 0 {
			if err := each(raw, offset); err != nil {
				return err
			}
		}
		offset += int64(len(lines.Bytes()))
	}
	switch err := lines.Err(); err {
	case bufio.ErrTooLong:
		return &store.FormatError{Offset: offset, Err: fmt.Errorf("a line is over the limit of %d bytes", maxLine)}
	case errCutLine:
		return &store.FormatError{Offset: offset, Err: err}
	default:
		return err
	}
}

func trimLine(raw []byte) []byte { return bytes.TrimSpace(bytes.TrimPrefix(raw, byteOrderMark)) }

// splitLine takes a last line without its line feed too, if nothing else is missing.
func splitLine(data []byte, atEnd bool) (advance int, token []byte, err error) {
	if i := bytes.IndexByte(data, '\n'); i >= 0 {
		return i + 1, data[:i+1], nil
	}
	if !atEnd || len(data) == 0 {
		return 0, nil, nil
	}
	if last := trimLine(data); len(last) > 0 && !json.Valid(last) {
		return 0, nil, errCutLine
	}
	return len(data), data, nil
}

// lineAt reads the line at an offset, through a reader that is kept for that.
func lineAt(f io.ReaderAt, offset int64, lines *bufio.Reader) (*line, error) {
	lines.Reset(io.NewSectionReader(f, offset, maxLine))
	raw, err := lines.ReadBytes('\n')
	if err != nil && err != io.EOF {
		return nil, err
	}
	return decodeLine(trimLine(raw))
}

func newLineReader() *bufio.Reader { return bufio.NewReaderSize(nil, 2048) }

// hashOf is FNV-1a over some fields. It lets millions of names be kept in little memory.
func hashOf[T string | []byte](fields ...T) uint64 {
	const basis, prime = 14695981039346656037, 1099511628211
	h := uint64(basis)
	for _, field := range fields {
		for i := range len(field) {
			h = (h ^ uint64(field[i])) * prime
		}
		h *= prime
	}
	return h
}
