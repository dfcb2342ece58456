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
		pt := p.PayloadType()
		declared := sip.Declared(c.Declared, flow, pt)
		described, isDescribed := declared.Format(pt)
		f := c.Format
		if f == nil && isDescribed && c.stores(described.Name) {
			f, _ = convert.ParseFormat(described.Name, described.Params)
		}
		payload, _ := parser.Payload(p.RTP)
		if f == nil || len(payload) == 0 {
			return false
		}
		fit := detect.Measure(f, []detect.Packet{{Payload: payload}})
		isStated := isDescribed || c.selects(pt)
		isExpected := isStated || pt >= detect.FirstDynamic || hasNumber(f.Encoding(), pt)
		isOdd := !fit.Close() || !isExpected
		if fit.Valid == 0 || strict && isOdd {
			return false
		}
	}
	return true
}

// selects reports whether the user has asked for this payload type alone.
func (c *Config) selects(pt uint8) bool { return c.PayloadType != nil && *c.PayloadType == pt }

// hasNumber reports whether an encoding has a payload type by the standard or by custom.
func hasNumber(e *store.Encoding, pt uint8) bool { return e.PayloadType == pt && (pt != 0 || e.Static) }
