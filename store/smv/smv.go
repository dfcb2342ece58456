// Package smv describes the Selectable Mode Vocoder (RFC 3558), and reads and
// writes its storage files.
//
// [NewReader] gives the frames of a file, and [NewWriter] takes them. For RTP, the
// Encodings of [Codec] are "SMV", which is interleaved/bundled, and "SMV0", which is
// header-free. Each makes a [store.Unpacker] and a [store.Packer] of payloads.
package smv

import (
	"io"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/internal/rfc3558"
)

// The frame types, beside [store.Erasure]. Each covers 20 ms.
const (
	Blank   store.FrameType = store.Silence
	Eighth  store.FrameType = rfc3558.Eighth  // 2 octets
	Quarter store.FrameType = rfc3558.Quarter // 5 octets
	Half    store.FrameType = rfc3558.Half    // 10 octets
	Full    store.FrameType = rfc3558.Full    // 22 octets
)

// Codec is SMV.
var Codec = member.Codec()

var member = rfc3558.Member{Name: "SMV", Magic: "#!SMV\n", Extension: ".smv", Encoding: "SMV", ClockRate: 8000}

// NewReader reads an SMV file.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codec) }

// NewWriter writes an SMV file.
func NewWriter(w io.Writer) *store.Writer { return store.NewWriter(w, Codec) }
