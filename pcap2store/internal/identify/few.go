package identify

import (
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

// Announces reports whether SDP gives a payload type to one of our encodings.
func (c *Config) Announces(b *sip.Binding, pt uint8) bool {
	described, ok := b.Format(pt)
	return ok && c.stores(described.Name)
}

// FitsStated reports whether each of a few packets holds frames in the format
// that the user has stated. With strict, nothing else may be odd about them.
func (c *Config) FitsStated(flow *packet.Flow, packets *wire.Backlog, strict bool) bool {
	var parser wire.Parser
	for p := range packets.All() {
		f, pt := c.Format, p.PayloadType()
		declared := sip.Declared(c.Declared, flow, pt)
		described, isDescribed := declared.Format(pt)
		if f == nil && isDescribed && c.stores(described.Name) {
			f, _ = convert.ParseFormat(described.Name, described.Params)
		}
		payload, _ := parser.Payload(p.RTP)
		if f == nil || len(payload) == 0 {
			return false
		}
		fit := detect.Measure(f, []detect.Packet{{Payload: payload}})
		expected := isDescribed || pt >= detect.FirstDynamic || hasNumber(f.Encoding(), pt) || c.PayloadType != nil && pt == *c.PayloadType
		if fit.Valid == 0 || strict && !(fit.Close() && expected) {
			return false
		}
	}
	return true
}

// hasNumber reports whether an encoding has a payload type by the standard or by custom.
func hasNumber(e *store.Encoding, pt uint8) bool { return e.PayloadType == pt && (pt != 0 || e.Static) }
