package convert

import (
	"io"
	"slices"

	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/amr"
	"github.com/vocfile/vocfile/store/evrc"
	"github.com/vocfile/vocfile/store/g711"
	"github.com/vocfile/vocfile/store/g722"
	"github.com/vocfile/vocfile/store/g729"
	"github.com/vocfile/vocfile/store/melpe"
	"github.com/vocfile/vocfile/store/smv"
	"github.com/vocfile/vocfile/store/tetra"
)

// codecRow is all that this package knows of a codec beyond its description.
type codecRow struct {
	codec *store.Codec
	// layout is how its reference programs store frames.
	layout Layout
	// others are the further layouts of bare frames that hold it.
	others []Layout
	// base is a codec whose frames are also frames of this one, and strip
	// reduces any frame to those.
	base  *store.Codec
	strip func(store.Frame) store.Frame
	// programs are the known decoders, the best first.
	programs []program
	// obtain says where a decoder is to be had.
	obtain string
	// expand, if set, gives the sample of each octet, so that no decoder is needed.
	expand func(byte) int16
	// received is the layout in which radio receivers write it, if they do.
	received Layout
	// onRequest says that it is stored only when it is asked for.
	onRequest bool
}

// program is a decoder that is used if it is on PATH.
type program struct {
	command string
	input   Layout
	rate    int    // the one bitrate that it decodes, where a process has only one
	files   bool   // it must seek
	home    string // where its installer puts it, off PATH
	mayLack bool   // some builds of it lack the codec
}

var table = []codecRow{
	{
		codec: evrc.Codec, layout: Layout3GPP2,
		programs: []program{
			{command: "EvrcFix -d -i {in} -o {out}", input: Layout3GPP2},
			// The filter removes the DC that FFmpeg emits in place of noise. Unless
			// told not to, it would write each frame to the pipe by itself.
			{command: "ffmpeg -v error -f qcp -i pipe:0 -af highpass=f=20 -flush_packets 0 -f s16le pipe:1", input: LayoutQCP},
		},
		obtain: "install FFmpeg, or build EvrcFix from the software of 3GPP2 C.S0014",
	},
	{
		codec: smv.Codec, layout: Layout3GPP2,
		obtain: "build a decoder from the software of 3GPP2 C.S0030",
	},
	{
		codec: melpe.Codec, layout: LayoutMELPe, others: []Layout{LayoutMELP1996},
		programs: []program{
			{command: "sc24dec {in} {out}", input: LayoutMELPe, rate: 2400},
			{command: "sc1200 -s -i {in} -o {out}", input: LayoutMELPe, rate: 2400},
			{command: "sc12dec {in} {out}", input: LayoutMELPe, rate: 1200},
			{command: "sc1200 -s -l -i {in} -o {out}", input: LayoutMELPe, rate: 1200},
		},
		obtain: "obtain the software of STANAG 4591 (sc24dec, sc12dec; 600 bit/s from a vendor)",
	},
	{
		codec: melpe.TSVCIS, layout: LayoutStorage,
		base:  melpe.Codec,
		strip: melpeBase,
	},
	{
		codec: tetra.Codec, layout: LayoutETSI, others: []Layout{LayoutTETRA137, LayoutTETRA432}, received: LayoutTETRA432,
		programs: []program{{command: "sdecoder {in} {out}", input: LayoutETSI, home: "/tetra/bin"}},
		obtain:   "build sdecoder from the software of ETSI EN 300 395-2",
	},
	{
		codec: evrc.B, layout: Layout3GPP2,
		programs: []program{{command: "EvrcB_fx -d -i {in} -o {out}", input: Layout3GPP2}},
		obtain:   "build EvrcB_fx from the software of 3GPP2 C.S0014-B",
	},
	{
		codec: evrc.WB, layout: Layout3GPP2,
		programs: []program{{command: "Evrc_wb -d -i {in} -o {out}", input: Layout3GPP2, files: true}},
		obtain:   "build Evrc_wb from the software of 3GPP2 C.S0014-C",
	},
	{codec: evrc.NW, layout: Layout3GPP2, obtain: "build a decoder from the software of 3GPP2 C.S0014-D"},
	amrRow(amr.Codec, "amr-nb"),
	amrRow(amr.WB, "amr-wb"),
	{codec: g711.PCMU, onRequest: true, layout: LayoutRaw, expand: g711.ExpandMu},
	{codec: g711.PCMA, onRequest: true, layout: LayoutRaw, expand: g711.ExpandA},
	{codec: g722.Codec, onRequest: true, layout: LayoutRaw, programs: []program{ffmpeg("g722", LayoutRaw)}, obtain: "install FFmpeg"},
	{codec: g729.Codec, onRequest: true, layout: LayoutRaw, programs: []program{ffmpeg("g729", LayoutRaw)}, obtain: "install FFmpeg"},
}

func melpeBase(f store.Frame) store.Frame {
	base, _ := melpe.Split(f)
	return base
}

func ffmpeg(format string, input Layout) program {
	return program{command: "ffmpeg -v error -f " + format + " -i pipe:0 -flush_packets 0 -f s16le pipe:1", input: input}
}

// amrRow prefers SoX. FFmpeg's own decoders return nothing for comfort noise and empty frames.
func amrRow(c *store.Codec, soxType string) codecRow {
	sox := program{command: "sox -t " + soxType + " - -t raw -e signed -b 16 -L -", input: LayoutStorage, mayLack: true}
	return codecRow{
		codec: c, onRequest: true, layout: LayoutStorage, others: []Layout{LayoutSpeech},
		programs: []program{sox, ffmpeg("amr", LayoutSpeech)}, obtain: "install SoX or FFmpeg",
	}
}

// DefaultCodecs returns the codecs that are stored unless others are asked for.
func DefaultCodecs() []*store.Codec {
	return slices.DeleteFunc(Codecs(), func(c *store.Codec) bool { return rowOf(c).onRequest })
}

// Codecs returns the supported codecs.
func Codecs() []*store.Codec {
	codecs := make([]*store.Codec, len(table))
	for i, row := range table {
		codecs[i] = row.codec
	}
	return codecs
}

// CodecNamed returns the supported codec with that [store.Codec.Name], or nil.
func CodecNamed(name string) *store.Codec {
	for i := range table {
		if c := table[i].codec; c.Name == name {
			return c
		}
	}
	return nil
}

// rowOf returns the zero row for a codec that is not in the table.
func rowOf(c *store.Codec) codecRow {
	if i := slices.IndexFunc(table, func(row codecRow) bool { return row.codec == c }); i >= 0 {
		return table[i]
	}
	return codecRow{codec: c}
}

// NewReader reads a storage file of any supported codec.
func NewReader(r io.Reader) (*store.Reader, error) { return store.NewReader(r, Codecs()...) }
