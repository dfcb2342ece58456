// Package evrc describes EVRC (RFC 3558), EVRC-B (RFC 4788), EVRC-WB
// (RFC 5188) and EVRC-NW (RFC 6884), and reads and writes their storage files.
//
// This prints the codec and the length of a file, which is any [io.Reader]:
//
//	r, err := evrc.NewReader(file)
//	if err != nil {
//		log.Fatal(err)
//	}
//	var slots int64
//	for {
//		f, err := r.Next()
//		if err == io.EOF {
//			break
//		}
//		if err != nil {
//			log.Fatal(err)
//		}
//		slots += int64(r.Codec().Slots(f.Type))
//	}
//	fmt.Println(r.Codec().Name, r.Codec().Duration(slots))
//
// The Encodings of each codec are its RTP payload formats: first the
// interleaved/bundled one, then the header-free and the compact one.
package evrc

import (
	"io"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/internal/rfc3558"
)

// The frame types, beside [store.Erasure]. Each covers 20 ms.
const (
	Blank   store.FrameType = store.Silence
	Eighth  store.FrameType = rfc3558.Eighth  // 2 octets
	Quarter store.FrameType = rfc3558.Quarter // 5 octets; reserved in plain EVRC
	Half    store.FrameType = rfc3558.Half    // 10 octets
	Full    store.FrameType = rfc3558.Full    // 22 octets
)

// The codecs of the family.
var (
	Codec = family[0].Codec() // EVRC
	B     = family[1].Codec() // EVRC-B
	WB    = family[2].Codec() // EVRC-WB
	NW    = family[3].Codec() // EVRC-NW
)

var family = [...]rfc3558.Member{
	{Name: "EVRC", Magic: "#!EVRC\n", Extension: ".evc", Encoding: "EVRC", ClockRate: 8000, Compact: true, NoQuarter: true, Legacy: true, Patterns: []store.Pattern{pitchDelay}},
	{Name: "EVRC-B", Magic: "#!EVRC-B\n", Extension: ".evb", Encoding: "EVRCB", ClockRate: 8000, Compact: true, Patterns: []store.Pattern{noiseBits}},
	{Name: "EVRC-WB", Magic: "#!EVCWB\n", Extension: ".evw", Encoding: "EVRCWB", ClockRate: 16000, Compact: true, SendMode: true},
	{Name: "EVRC-NW", Magic: "#!EVRCNW\n", Extension: ".enw", Encoding: "EVRCNW", ClockRate: 16000, Compact: true},
}

// NewReader reads a file of any codec of the family; [store.Reader.Codec] says which.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codec, B, WB, NW) }

// NewWriter writes an EVRC file. For the other codecs use [store.NewWriter].
func NewWriter(w io.Writer) *store.Writer { return store.NewWriter(w, Codec) }
