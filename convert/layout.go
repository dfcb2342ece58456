package convert

import (
	"bufio"
	"fmt"
	"io"

	"github.com/vocfile/vocfile/store"
)

// Layout names a way to keep frames in a file. The same layouts feed decoders.
type Layout string

// The layouts. The last three are bare frames, as reference programs keep them.
const (
	LayoutStorage Layout = "storage" // the codec's storage format
	LayoutQCP     Layout = "qcp"     // RFC 3625: EVRC and SMV
	Layout3GPP2   Layout = "3gpp2"   // 24 bytes a frame: the EVRC family and SMV
	LayoutMELPe   Layout = "melpe"   // the RTP octets end to end, at one rate
	LayoutETSI    Layout = "etsi"    // 138 words a frame: TETRA
)

// layoutRow holds the code of a layout.
type layoutRow struct {
	newEncoder func(*File) encoder
	newReader  func(*bufio.Reader, *Format) (store.FrameReader, *store.Codec, error)
	// rates are those that each need a decoder of their own, or just 0.
	rates []int
}

var layouts = map[Layout]layoutRow{
	LayoutStorage: {newStorageEncoder, readStorage, []int{0}},
	LayoutQCP:     {newQCPEncoder, readQCP, []int{0}},
	Layout3GPP2:   {new3GPP2Encoder, read3GPP2, []int{0}},
	LayoutMELPe:   {newMELPeEncoder, readMELPe, melpeBitrates()},
	LayoutETSI:    {newETSIEncoder, readETSI, []int{0}},
}

// encoder writes the frames of one File, in order, in a layout.
type encoder interface {
	// header precedes the frames. It states no sizes if the frames that
	// follow will not be exactly those of the File.
	header(sized bool) ([]byte, error)
	// encode returns what stands for a frame. Its data is valid until the next call.
	encode(store.Frame) unit
	// forDecoders says, before any frame, which rates can be decoded. It
	// returns notes on what cannot then be played.
	forDecoders(available func(rate int) bool) []string
	// plays reports whether encode keeps a frame that has octets, rather
	// than treat it as a gap.
	plays(store.Frame) bool
	// trailer follows the frames of a sized header.
	trailer() []byte
	// notes says what the layout cannot keep of the File.
	notes() []string
}

// unit is a frame in a layout.
type unit struct {
	data []byte
	// slots is what a decoder makes of data. It can be more than the one slot
	// of an erasure, and is 0 if nothing can stand for the frame.
	slots int
	// rate names the decoder, where each rate has its own.
	rate int
}

// bare is the part of an encoder whose layout has nothing but frames.
type bare struct{}

func (bare) header(bool) ([]byte, error)         { return nil, nil }
func (bare) trailer() []byte                     { return nil }
func (bare) forDecoders(func(int) bool) []string { return nil }
func (bare) plays(store.Frame) bool              { return true }

// Holds reports whether the layout can hold frames of a codec.
func (l Layout) Holds(c *store.Codec) bool {
	row := rowOf(c)
	return l == LayoutStorage || l == row.layout || l == LayoutQCP && row.qcp != nil
}

// adapt returns f as a file that the layout holds, by its base layer if need be.
func (l Layout) adapt(f *File) (*File, []string, error) {
	if _, ok := layouts[l]; !ok {
		return nil, nil, fmt.Errorf("unknown layout %q", string(l))
	}
	if l.Holds(f.codec) {
		return f, nil, nil
	}
	if base := rowOf(f.codec).base; base != nil && l.Holds(base) {
		return f.As(base)
	}
	return nil, nil, fmt.Errorf("%s cannot hold %s without transcoding", l, f.codec.Name)
}

// Export writes a file in a layout.
func Export(dst io.Writer, f *File, l Layout) (notes []string, err error) {
	f, notes, err = l.adapt(f)
	if err != nil {
		return nil, err
	}
	e := layouts[l].newEncoder(f)
	head, err := e.header(true)
	if err != nil {
		return nil, err
	}
	w := bufio.NewWriterSize(dst, 64<<10)
	w.Write(head) // a bufio.Writer repeats its error
	spare := 0    // slots that the last unit covers beyond its frame
	err = eachFrame(f.Frames(), func(frame store.Frame) error {
		if spare > 0 && isGap(e, frame) {
			spare--
			return nil
		}
		u := e.encode(frame)
		spare = u.slots - f.codec.Slots(frame.Type)
		_, err := w.Write(u.data)
		return err
	})
	if err != nil {
		return nil, err
	}
	w.Write(e.trailer())
	return append(notes, e.notes()...), w.Flush()
}

func isGap(e encoder, f store.Frame) bool { return len(f.Data) == 0 || !e.plays(f) }

// Import reads the frames of a file in a layout, and returns their codec.
// Bare frames do not name theirs: it is that of format or, if format is nil,
// the first that the layout holds. The format also gives the rate of MELPe.
//
// Damage shows as a [*store.FormatError], here or from the reader.
func Import(src io.Reader, l Layout, format *Format) (store.FrameReader, *store.Codec, error) {
	row, ok := layouts[l]
	if !ok {
		return nil, nil, fmt.Errorf("unknown layout %q", string(l))
	}
	for _, c := range Codecs() {
		if format == nil && l.Holds(c) {
			format = &Format{codec: c, encoding: &c.Encodings[0]}
		}
	}
	if !l.Holds(format.codec) {
		return nil, nil, fmt.Errorf("%s frames are never %s", l, format.codec.Name)
	}
	return row.newReader(bufio.NewReaderSize(src, 64<<10), format)
}

// records reads a layout whose frames all have one size.
type records struct {
	src    io.Reader
	buf    []byte
	offset int64 // of the record in buf
	end    int64
}

func (r *records) next() error {
	r.offset = r.end
	n, err := io.ReadFull(r.src, r.buf)
	r.end += int64(n)
	if err == io.ErrUnexpectedEOF {
		return r.fault("%w (%d of its %d bytes are there)", store.ErrCutFrame, n, len(r.buf))
	}
	return err
}

func (r *records) fault(format string, operands ...any) error {
	return &store.FormatError{Offset: r.offset, Err: fmt.Errorf(format, operands...)}
}

type storageEncoder struct {
	bare
	codec *store.Codec
	buf   []byte
}

func newStorageEncoder(f *File) encoder { return &storageEncoder{codec: f.codec} }

func (e *storageEncoder) header(bool) ([]byte, error) { return []byte(e.codec.Magic), nil }
func (e *storageEncoder) notes() []string             { return nil }

func (e *storageEncoder) encode(f store.Frame) unit {
	e.buf = append(append(e.buf[:0], byte(f.Type)), f.Data...)
	return unit{data: e.buf, slots: e.codec.Slots(f.Type)}
}

func readStorage(src *bufio.Reader, _ *Format) (store.FrameReader, *store.Codec, error) {
	r, err := NewReader(src)
	if err != nil {
		return nil, nil, err
	}
	return r, r.Codec(), nil
}
