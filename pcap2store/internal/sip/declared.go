package sip

import (
	"slices"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// Declared returns the binding that descriptions from a file give a stream.
// They need not match its addresses, but those that do come first.
func Declared(media []*sdp.Media, f *packet.Flow, pt uint8) (b Binding) {
	rank := func(m *sdp.Media) int {
		switch {
		case m.Port == f.DstPort && m.Addr == f.DstAddr.IP():
			return 4
		case m.Port == f.DstPort || m.Addr.IsMulticast() && m.Addr == f.DstAddr.IP():
			return 3
		case m.Port != f.SrcPort:
			return 1
		}
		return 0
	}
	for _, m := range media {
		if m.Format(pt) != nil && (b.Receiver == nil || rank(m) > rank(b.Receiver)) {
			b.Receiver = m
		}
	}
	i := slices.Index(media, b.Receiver)
	if i < 0 || !areTwoDescriptions(media) {
		return b
	}
	// Two descriptions of two hosts are an offer and its answer.
	half := len(media) / 2
	offer := media[i%half]
	answer := media[half+i%half]
	if offer.Addr != answer.Addr && !offer.Addr.IsMulticast() {
		b.Answer = answer
		b.Sender = media[(i+half)%len(media)]
	}
	return b
}

// areTwoDescriptions reports whether each half of some media, which must not be none, is one description.
func areTwoDescriptions(media []*sdp.Media) bool {
	if len(media)%2 != 0 {
		return false
	}
	half := len(media) / 2
	partsInMiddle := media[half-1].Description+1 == media[half].Description
	return partsInMiddle && media[0].Description+1 == media[len(media)-1].Description
}
