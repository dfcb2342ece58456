package layout

import (
	"bufio"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

// The 3gpp2 layout has twelve little-endian words for each frame: the rate,
// then the frame's octets, two to a word and padded with zeros.
const (
	size3GPP2    = 24
	erasure3GPP2 = 14
)

type encoder3GPP2 struct {
	bare
	buf [size3GPP2]byte
}

func new3GPP2Encoder(Recording) Encoder { return new(encoder3GPP2) }

func (e *encoder3GPP2) notes() []string { return nil }

func (e *encoder3GPP2) Encode(f store.Frame) Unit {
	e.buf = [size3GPP2]byte{byte(f.Type)}
	if f.Type == store.Erasure {
		e.buf[0] = erasure3GPP2
	}
	for i, octet := range f.Data {
		e.buf[2+i^1] = octet
	}
	return Unit{Data: e.buf[:], Slots: 1}
}

// isBigEndian goes by the first rate that is not zero.
func isBigEndian(head []byte) bool {
	for ; len(head) >= size3GPP2; head = head[size3GPP2:] {
		if head[0]|head[1] != 0 {
			return head[0] == 0
		}
	}
	return false
}

func read3GPP2(src *bufio.Reader, c *store.Codec, _ store.Unpacker) (store.FrameReader, *store.Codec, error) {
	r := records{src: src, buf: make([]byte, size3GPP2)}
	var data [size3GPP2 - 2]byte
	var said []string
	var quarters int64
	swap := 1
	if isBigEndian(peek(src)) {
		swap = 0
		said = []string{"its words are big-endian"}
	}
	notes := func() []string {
		return text.Note(said, quarters, "frame", "of rate 2 read as erasures, since "+c.Name+" has no quarter rate; SMV and EVRC-B have")
	}
	return readerWithNotes{notes, func() (store.Frame, error) {
		if err := r.next(); err != nil {
			return store.Frame{}, err
		}
		rate := int(r.buf[swap])<<8 | int(r.buf[1^swap])
		t := store.FrameType(rate)
		switch {
		case rate == erasure3GPP2:
			return store.Frame{Type: store.Erasure}, nil
		case rate == int(evrc.Quarter) && c.Slots(t) == 0: // as the reference decoder takes it
			quarters++
			return store.Frame{Type: store.Erasure}, nil
		case rate >= int(store.Erasure):
			return store.Frame{}, r.fault("%w %d for %s", store.ErrReservedType, rate, c.Name)
		}
		for i := range data {
			data[i] = r.buf[2+i^swap]
		}
		return store.Frame{Type: t, Data: data[:c.Types[t].Size]}, nil
	}}, c, nil
}
