package identify

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

// Config is what the user has said of all streams. Stages on any goroutine may share one.
type Config struct {
	// Codecs are those that are stored. Any other is taken for a foreign one.
	Codecs      []*store.Codec
	Format      *convert.Format
	Prefer      *store.Codec
	PayloadType *uint8
	Declared    []*sdp.Media
	Keys        []secure.Key

	backlogs atomic.Int64 // bytes
}

// stores reports whether an encoding is of a codec that is stored.
func (c *Config) stores(encoding string) bool { return c.wants(codecsByEncoding[encoding]) }

func (c *Config) wants(codec *store.Codec) bool { return slices.Contains(c.Codecs, codec) }

// selects reports whether the user has asked for this payload type alone.
func (c *Config) selects(pt uint8) bool { return c.PayloadType != nil && *c.PayloadType == pt }

// descriptions returns what SDP says of a payload type: that of the options
// first, then that of the capture.
func (c *Config) descriptions(signalled *terms, flow *packet.Flow, pt uint8) (all []sdp.Format, secure bool) {
	for _, t := range []*terms{{binding: sip.Declared(c.Declared, flow, pt)}, signalled} {
		if f, ok := t.format(pt); ok && f.Name != "" {
			b := &t.binding
			all = append(all, f)
			secure = secure || cmp.Or(b.Answer, b.Receiver, b.Sender, b.Offered).Secure
		}
	}
	return all, secure
}

// Binds reports whether the user or SDP has given a payload type a meaning.
func (c *Config) Binds(b *sip.Binding, flow *packet.Flow, pt uint8) bool {
	described, _ := c.descriptions(&terms{binding: *b}, flow, pt)
	return len(described) > 0 || c.selects(pt)
}

// IsOtherCodec reports whether SDP or RFC 3551 gives a payload type to an
// encoding that is not ours.
func (c *Config) IsOtherCodec(b *sip.Binding, flow *packet.Flow, pt uint8) bool {
	_, isOther := c.OtherCodec(b, flow, pt)
	return isOther
}

// OtherCodec is IsOtherCodec with the name of that encoding.
func (c *Config) OtherCodec(b *sip.Binding, flow *packet.Flow, pt uint8) (name string, isOther bool) {
	described, _ := c.descriptions(&terms{binding: *b}, flow, pt)
	if len(described) == 0 {
		name = detect.StaticName(pt)
		return name, name != "" && !c.stores(name)
	}
	return described[0].Name, !c.stores(described[0].Name)
}

// ReadsAll reports whether a stream has a key, or the user has stated a format.
// Then even the payloads of another codec are looked at.
func (c *Config) ReadsAll(b *sip.Binding) bool {
	keys, _ := keysOf(b)
	return len(keys)+len(c.Keys) > 0 || c.Format != nil
}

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

// hasNumber reports whether an encoding has a payload type by the standard or by custom.
func hasNumber(e *store.Encoding, pt uint8) bool { return e.PayloadType == pt && (pt != 0 || e.Static) }
