package identify

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/secure"
	"github.com/vocfile/vocfile/pcap2store/internal/sip"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
	"github.com/vocfile/vocfile/store"
)

// inFlight is how long after the answer that makes a stream SRTP a plain packet may still come.
const inFlight = int64(2 * time.Second)

// protection is what signalling has said of SRTP. Media and signalling pass a tap
// at different times, so around a change each packet is tried both ways.
type protection struct {
	secure bool // by the terms that hold now
	// wasSecure says that any terms were. Only then can signalling have ended SRTP.
	wasSecure bool
	// offered says that an offer to make a plain stream SRTP awaits its answer.
	offered bool
	// plainUntil is the latest arrival of a plain packet in a stream that is SRTP.
	plainUntil int64
}

func asksForSRTP(m *sdp.Media) bool { return m != nil && (m.Secure || len(m.Crypto) > 0) }

// follow takes in new terms. flowing says that packets may have been sent on earlier ones.
func (p *protection) follow(b *sip.Binding, flowing bool) {
	secure := asksForSRTP(cmp.Or(b.Answer, b.Receiver, b.Sender))
	if secure && !p.secure && flowing {
		p.plainUntil = max(b.Since, 1) + inFlight
	}
	p.secure = secure
	p.wasSecure = p.wasSecure || secure
	p.offered = !secure && asksForSRTP(b.Offered)
}

// decryption is what has come of trying the keys on a packet.
type decryption uint8

const (
	decrypted   decryption = iota
	unprotected            // it is plain RTP, or no key has worked on any packet
	mayBePlain             // it is plain RTP if its payload is valid
	inauthentic
)

// decrypt returns the RTP in a packet, which is valid until the next call.
func (s *Stage) decrypt(in *wire.Packet) (wire.RTP, decryption) {
	p := &s.protection
	if in.Cut || !s.triesKeys() {
		return in.RTP, unprotected
	}
	if raw := s.decrypter.Decrypt(in.RTP); raw != nil {
		return raw, decrypted
	}
	switch {
	case !s.decrypter.Works(), p.wasSecure && !p.secure:
		return in.RTP, unprotected
	case p.offered, p.plainUntil != 0 && in.Arrival <= p.plainUntil:
		return in.RTP, mayBePlain
	}
	return nil, inauthentic
}

func (s *Stage) triesKeys() bool {
	return s.decrypter.Works() || s.protection.plainUntil != 0 && s.decrypter.HasKeys()
}

// awaitsKey reports whether signalling that is yet to come may decrypt a packet.
func (s *Stage) awaitsKey(t *payloadType, raw wire.RTP, outcome decryption) bool {
	switch outcome {
	case decrypted:
		return false
	case unprotected:
		return s.protection.offered || !t.validSizes.has(len(raw)) && s.mayHaveOvertakenOffer(t, raw)
	case mayBePlain:
		return !s.isValid(t, raw)
	}
	return true
}

// mayHaveOvertakenOffer reports whether a packet of a new size is no plain RTP, in a call
// that may be turning to SRTP.
func (s *Stage) mayHaveOvertakenOffer(t *payloadType, raw wire.RTP) bool {
	if !s.isValid(t, raw) {
		return s.terms.binding.Answer != nil
	}
	t.validSizes.add(len(raw))
	return false
}

// sizes is a set of the sizes of packets, modulo 256.
type sizes [4]uint64

func (s *sizes) has(n int) bool { return s[n>>6&3]>>(n&63)&1 != 0 }
func (s *sizes) add(n int)      { s[n>>6&3] |= 1 << (n & 63) }

// backlogAwaitsKey is awaitsKey for any packet that waits.
func (s *Stage) backlogAwaitsKey() bool {
	for p := range s.backlog.All() {
		if raw, outcome := s.decrypt(&p); !p.Cut && s.awaitsKey(s.typeOf(p.PayloadType()), raw, outcome) {
			return true
		}
	}
	return false
}

// isValid reports whether a packet is plain RTP in the format of its payload type.
func (s *Stage) isValid(t *payloadType, raw wire.RTP) bool {
	if t.format == nil {
		return true
	}
	payload, content := s.parser.Payload(raw)
	if t.format.Codec().Sampled { // any payload is valid, but senders keep to steps of 5 ms
		return len(payload)%(t.format.Codec().SlotTicks/2) == 0
	}
	return content != wire.HasPayload || len(payload) == 0 || t.format.NewUnpacker().Unpack(new(store.Payload), payload, 0) == nil
}

// keyFailure returns the error of a stream that keys do not decrypt.
func (s *Stage) keyFailure(reason string) error {
	if obstacle := s.decrypter.Obstacle(); obstacle != nil {
		return fmt.Errorf("%w: %w", ErrSRTPKey, obstacle)
	}
	return fmt.Errorf("%w: %s", ErrSRTPKey, reason)
}

// keysOf returns the keys of a binding, and why a crypto attribute that may be
// in use cannot be.
func keysOf(b *sip.Binding) (keys []secure.Key, refusal error) {
	declined := b.Answer != nil && !asksForSRTP(b.Answer)
	// Those that count most come last.
	for _, m := range slices.Concat(b.Forks, []*sdp.Media{b.Offered, b.Receiver, b.Sender}) {
		if m == nil {
			continue
		}
		inUse, passedOver := cryptoOf(m, b)
		for _, line := range passedOver {
			more, _ := secure.ParseKeys(line)
			keys = append(keys, more...)
		}
		isNeeded := !declined && m == cmp.Or(b.Sender, b.Receiver)
		for _, line := range inUse {
			more, err := secure.ParseKeys(line)
			keys = append(keys, more...)
			if err != nil && isNeeded {
				refusal = err
			}
		}
	}
	return keys, refusal
}

// cryptoOf parts the crypto attributes of a description. An answer picks one by its tag (RFC 4568
// section 5.1.2), and where none is picked, any may be in use.
func cryptoOf(m *sdp.Media, b *sip.Binding) (inUse, passedOver []string) {
	isParty := m == b.Receiver || m == b.Sender
	if b.Answer == nil || !isParty {
		return m.Crypto, nil
	}
	for _, line := range m.Crypto {
		hasItsTag := func(other string) bool { return secure.Tag(other) == secure.Tag(line) }
		if slices.ContainsFunc(b.Answer.Crypto, hasItsTag) {
			inUse = append(inUse, line)
		} else {
			passedOver = append(passedOver, line)
		}
	}
	if len(inUse) == 0 {
		return m.Crypto, nil
	}
	return inUse, passedOver
}

// KeysOf returns the keys in descriptions. One that cannot be used shows later,
// with the stream that it is for.
func KeysOf(media []*sdp.Media) []secure.Key {
	keys, _ := keysOf(&sip.Binding{Forks: media})
	return keys
}
