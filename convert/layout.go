package convert

import (
	"fmt"
	"io"

	"github.com/vocfile/vocfile/convert/internal/layout"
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

var layouts = map[Layout]*layout.Format{
	LayoutStorage: layout.Storage(Codecs()),
	LayoutQCP:     layout.QCP,
	Layout3GPP2:   layout.ThreeGPP2,
	LayoutMELPe:   layout.MELPe,
	LayoutETSI:    layout.ETSI,
}

// Holds reports whether the layout can hold frames of a codec.
func (l Layout) Holds(c *store.Codec) bool {
	row := rowOf(c)
	return l == LayoutStorage || l == row.layout || l == LayoutQCP && layout.QCPHolds(c)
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
	return row.Read(src, format.codec, format.NewUnpacker())
}
