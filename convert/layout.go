package convert

import (
	"bytes"
	"fmt"
	"io"
	"slices"

	"github.com/vocfile/vocfile/convert/internal/layout"
	"github.com/vocfile/vocfile/store"
)

// Layout names a way to keep frames in a file. The same layouts feed decoders.
type Layout string

// The layouts. From the third on they are bare frames, as reference programs
// and receivers keep them. The last two are only read.
const (
	LayoutStorage  Layout = "storage"  // the codec's storage format
	LayoutQCP      Layout = "qcp"      // RFC 3625: EVRC and SMV
	Layout3GPP2    Layout = "3gpp2"    // 24 bytes a frame: the EVRC family and SMV
	LayoutMELPe    Layout = "melpe"    // the RTP octets end to end, at one rate
	LayoutETSI     Layout = "etsi"     // 138 words a frame: TETRA
	LayoutTETRA137 Layout = "tetra137" // 18 octets a frame: TETRA
	LayoutTETRA432 Layout = "tetra432" // TETRA channel blocks, whose errors are corrected
	LayoutMELP1996 Layout = "melp1996" // the channel file of the 1996 MELP reference
)

// These layouts have only the frames of speech, so they keep no time and only feed decoders.
const (
	LayoutRaw    Layout = "raw"    // their octets end to end: G.711, G.722 and G.729
	LayoutSpeech Layout = "speech" // a storage file of them: AMR and AMR-WB
)

// Why [Import] refuses a file. Test for them with [errors.Is].
var (
	ErrUnlike = layout.ErrUnlike // it is plainly not in that layout, or at that rate
	ErrUnsure = layout.ErrUnsure // it is read only if the format names the likely codec
)

// RecogniseSize is how much of a file [Recognise] needs.
const RecogniseSize = 256

// Recognise returns the layout of a file that begins with head, or "" if its content does not tell.
func Recognise(head []byte) Layout {
	switch {
	case bytes.HasPrefix(head, []byte("#!")):
		return LayoutStorage
	case len(head) >= 12 && string(head[:4]) == "RIFF" && string(head[8:12]) == "QLCM":
		return LayoutQCP
	case layout.IsTETRAChannel(head):
		return LayoutTETRA432
	case layout.IsMELPChannel(head):
		return LayoutMELP1996
	}
	return ""
}

var layouts = map[Layout]*layout.Format{
	LayoutStorage:  layout.Storage(Codecs()),
	LayoutQCP:      layout.QCP,
	Layout3GPP2:    layout.ThreeGPP2,
	LayoutMELPe:    layout.MELPe,
	LayoutETSI:     layout.ETSI,
	LayoutTETRA137: layout.TETRA137,
	LayoutTETRA432: layout.TETRA432,
	LayoutMELP1996: layout.MELP1996,
	LayoutRaw:      layout.Raw,
	LayoutSpeech:   layout.Speech,
}

// Holds reports whether the layout can hold frames of a codec.
func (l Layout) Holds(c *store.Codec) bool {
	switch l {
	case LayoutStorage:
		return true
	case LayoutQCP:
		return layout.QCPHolds(c)
	}
	row := rowOf(c)
	return l == row.layout || slices.Contains(row.others, l)
}

// IsReceived reports whether it is how a radio receiver keeps what it hears.
func (l Layout) IsReceived() bool {
	return l != "" && slices.ContainsFunc(table, func(row codecRow) bool { return row.received == l })
}

// adapt returns f as a file that the layout holds, by its base layer if need be.
func (l Layout) adapt(f *File) (*File, []string, error) {
	switch row, ok := layouts[l]; {
	case !ok:
		return nil, nil, fmt.Errorf("unknown layout %q", string(l))
	case row.NewEncoder == nil:
		return nil, nil, fmt.Errorf("%s is only read", l)
	case row.IsOnlyForDecoders():
		return nil, nil, fmt.Errorf("%s only feeds decoders", l)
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
	more, err := layouts[l].Write(dst, f.recording())
	return append(notes, more...), err
}

// Import reads the frames of a file in a layout, and returns their codec.
// Bare frames do not name theirs: it is that of format or, if format is nil,
// the first that the layout holds. The format also gives the rate of MELPe.
//
// Damage shows as a [*store.FormatError], here or from the reader.
func Import(src io.Reader, l Layout, format *Format) (store.FrameReader, *store.Codec, error) {
	row, ok := layouts[l]
	if !ok || row.IsOnlyForDecoders() {
		return nil, nil, fmt.Errorf("unknown layout %q", string(l))
	}
	for _, c := range Codecs() {
		if format == nil && l.Holds(c) {
			format = &Format{codec: c, encoding: &c.Encodings[0]}
		}
	}
	if !l.Holds(format.codec) && l != LayoutQCP { // which names its own
		return nil, nil, fmt.Errorf("%s frames are never %s", l, format.codec.Name)
	}
	return row.Read(src, format.codec, format.NewUnpacker())
}

// ImportNotes says what a reader from [Import] has corrected, or had to assume, so far.
func ImportNotes(r store.FrameReader) []string {
	if n, ok := r.(layout.Noter); ok {
		return n.Notes()
	}
	return nil
}
