package testkit

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
)

// WireFormat is a payload format, and what a sender of it needs.
type WireFormat struct {
	Encoding, Params string
	Codec            *Codec
	pack             Pack
	types            []byte
	single, groups   bool // one frame in a packet; interleaving
	rateBits         bool
}

// WireFormats has every payload format.
var WireFormats = func() []WireFormat {
	all := []WireFormat{
		{Encoding: "EVRC-LEGACY", Codec: EVRC, pack: Legacy, types: []byte{0, 1, 3, 4}, groups: true},
		{Encoding: "MELP", Codec: MELPe, types: []byte{4}},
		{Encoding: "MELP2400", Codec: MELPe, types: []byte{4, 4, 4, 1}},
		{Encoding: "MELP1200", Codec: MELPe, types: []byte{3, 3, 3, 1}},
		{Encoding: "MELP600", Codec: MELPe, types: []byte{2, 2, 2, 1}},
		{Encoding: "MELP", Params: "bitrate=2400,1200,600", Codec: MELPe, types: []byte{1, 2, 3, 4}, rateBits: true},
		{Encoding: "TSVCIS", Codec: TSVCIS, pack: Trailed, types: []byte{4, 6, 6}, rateBits: true},
		{Encoding: "TSVCIS", Params: "bitrate=600,1200,2400", Codec: TSVCIS, pack: Trailed, types: []byte{1, 2, 3, 4, 6}, rateBits: true},
		{Encoding: "TETRA", Codec: TETRA, types: []byte{4}},
		{Encoding: "PCMU", Codec: PCMU, types: []byte{4}},
		{Encoding: "PCMA", Codec: PCMA, types: []byte{4}},
		{Encoding: "G722", Codec: G722, types: []byte{4}},
		{Encoding: "G729", Codec: G729, types: []byte{4, 4, 4, 1}},
		{Encoding: "G729A", Codec: G729, types: []byte{4}},
		{Encoding: "G729B", Codec: G729, types: []byte{4, 1}},
	}
	for _, c := range []*Codec{AMR, AMRWB} {
		name := strings.Trim(c.Magic, "#!\n")
		types := slices.Sorted(maps.Keys(c.Sizes))
		for i := range 20 { // few frames are damaged
			types = append(types, types[2*i%len(c.Sizes)]|4)
		}
		all = append(all, WireFormat{Encoding: name, Codec: c, pack: c.BandwidthEfficient, types: types},
			WireFormat{Encoding: name, Params: "octet-align=1", Codec: c, pack: OctetAligned, types: types})
	}
	for _, member := range []struct {
		name  string
		codec *Codec
	}{{"EVRC", EVRC}, {"SMV", SMV}, {"EVRCB", EVRCB}, {"EVRCWB", EVRCWB}, {"EVRCNW", EVRCNW}} {
		name := member.name
		c := member.codec
		types := []byte{0, 1, 3, 4, 2}[:len(c.Sizes)-1]
		all = append(all, WireFormat{Encoding: name, Codec: c, pack: Bundled, types: types, groups: true},
			WireFormat{Encoding: name + "0", Codec: c, types: types, single: true})
		if c != SMV {
			all = append(all, WireFormat{Encoding: name + "1", Codec: c, types: []byte{3}},
				WireFormat{Encoding: name + "1", Params: "fixedrate=1", Codec: c, types: []byte{4}})
		}
	}
	return all
}()

// Sender returns one that packs as asked, as far as the format allows.
func (w WireFormat) Sender(perPacket, interleave int) Sender {
	s := Sender{Codec: w.Codec, Pack: w.pack, PerPacket: perPacket}
	if w.single {
		s.PerPacket = 1
	}
	if w.groups {
		s.Interleave = interleave
	}
	return s
}

// Frames returns n random frames that the format carries.
func (w WireFormat) Frames(rng *rand.Rand, n int) []Frame {
	frames := w.Codec.Random(rng, n, w.types...)
	if w.rateBits {
		return WithRateBits(frames)
	}
	return frames
}
