// Package capture reads the framing of capture files: pcap, pcapng and rtpdump,
// plain or compressed, in one pass.
//
// The readers of gopacket's pcapgo would not do for evidence. They cut link
// types to 8 bits, allocate whatever a corrupt length asks for, take a cut
// pcapng for a clean end, panic on an odd clock resolution, and lose packets
// where interfaces differ in link type.
package capture

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/vocfile/vocfile/internal/compressed"
	"github.com/vocfile/vocfile/store"
)

// MaxRecord is the largest packet record or block that is read: four times
// the largest snap length of libpcap.
const MaxRecord = 1 << 20

const readSize = 256 << 10

// ErrNotCapture says that the input does not begin like any capture.
var ErrNotCapture = errors.New("not a pcap, pcapng or rtpdump capture")

// LinkRTPDump is the link type of a record that is a bare UDP payload.
const LinkRTPDump = -1

// Record is one captured packet.
type Record struct {
	Time int64 // nanoseconds since 1970, or 0 if the file does not say
	Link int   // a LINKTYPE_ number, or LinkRTPDump
	Data []byte
	// Length is that of the packet on the wire.
	Length uint32

	// Of LinkRTPDump only.
	Cut  bool // Data is only the start of the payload
	Ends *Ends
}

// Ends are the addresses that an rtpdump file states.
type Ends struct{ Src, Dst netip.AddrPort }

// Reader reads the records of a capture.
type Reader struct {
	next    func(*Record) error
	release func()
	src     io.Reader
	srcErr  error
	buf     []byte // buf[pos:] is unread
	pos     int
	base    int64 // offset of buf[0], after decompression
}

// Sniff reports whether a file that begins with head may be a capture.
func Sniff(head []byte) bool { return formatOf(head) != nil || compressed.Of(head) != nil }

// formatOf returns the function that reads the header of the file.
func formatOf(head []byte) func(*Reader) error {
	switch {
	case len(head) < 4:
		return nil
	case pcapVariantOf(head) != nil:
		return openPcap
	case bytes.HasPrefix(head, []byte(sectionMagic)):
		return openPcapng
	case bytes.HasPrefix(head, []byte(rtpdumpMagic)):
		return openRTPDump
	}
	return nil
}

// NewReader reads the file's header. The caller must call Close.
func NewReader(src io.Reader) (*Reader, error) {
	r := &Reader{src: src, release: func() {}}
	r.fill(len(rtpdumpMagic))
	if c := compressed.Of(r.buf); c != nil {
		rest := r.src
		if r.srcErr != nil {
			rest = failingReader{r.srcErr}
		}
		plain, release, err := c.Open(io.MultiReader(bytes.NewReader(bytes.Clone(r.buf)), rest))
		if err != nil {
			return nil, &store.FormatError{Err: err}
		}
		r.src = plain
		r.srcErr = nil
		r.buf = r.buf[:0]
		r.release = release
		r.fill(len(rtpdumpMagic))
	}
	err := ErrNotCapture
	if open := formatOf(r.buf); open != nil {
		err = open(r)
	} else if r.srcErr != nil && r.srcErr != io.EOF {
		err = r.short("header")
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Next reads a record, whose Data is valid until the following call. It returns
// io.EOF at the end, and a *store.FormatError where the file is damaged.
func (r *Reader) Next(rec *Record) error { return r.next(rec) }

// Close frees what decompression holds. It does not close the source.
func (r *Reader) Close() { r.release() }

// fill reports whether n bytes are buffered.
func (r *Reader) fill(n int) bool { return len(r.buf)-r.pos >= n || r.refill(n) }

func (r *Reader) refill(n int) bool {
	if r.pos+n > cap(r.buf) {
		unread := r.buf[r.pos:]
		fresh := r.buf[:0]
		if n > cap(fresh) {
			fresh = make([]byte, 0, max(n, readSize))
		}
		r.buf = append(fresh, unread...)
		r.base += int64(r.pos)
		r.pos = 0
	}
	for len(r.buf)-r.pos < n && r.srcErr == nil {
		var got int
		got, r.srcErr = r.src.Read(r.buf[len(r.buf):cap(r.buf)])
		r.buf = r.buf[:len(r.buf)+got]
	}
	return len(r.buf)-r.pos >= n
}

// skip passes over n bytes, and reports whether they were there.
func (r *Reader) skip(n int64) bool {
	for n > 0 && r.fill(1) {
		step := min(n, int64(len(r.buf)-r.pos))
		r.pos += int(step)
		n -= step
	}
	return n == 0
}

// end is the error for a failed fill at the start of a record, where the file may end.
func (r *Reader) end(what string) error {
	if r.srcErr == io.EOF && r.pos == len(r.buf) {
		return io.EOF
	}
	return r.short(what)
}

// short is the error for a failed fill.
func (r *Reader) short(what string) error {
	if r.srcErr == io.EOF {
		return r.fault("the capture ends inside a %s", what)
	}
	if damage, ok := errors.AsType[*compressed.Error](r.srcErr); ok {
		return r.fault("%w", damage)
	}
	return r.srcErr
}

func (r *Reader) offset() int64 { return r.base + int64(r.pos) }

func (r *Reader) fault(format string, operands ...any) error {
	return &store.FormatError{Offset: r.offset(), Err: fmt.Errorf(format, operands...)}
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }
