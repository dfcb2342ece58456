package identify

import (
	"slices"

	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// MaxKeys is how many key presses of a stream are remembered. The oldest give way.
const MaxKeys = 256

// keyNames are the first events of RFC 4733 section 3.2.
const keyNames = "0123456789*#ABCD"

// Key is a key press.
type Key struct {
	Digit   byte
	Arrival int64 // of its first packet

	timestamp uint32
	isSure    bool
}

type keyPresses struct {
	latest    []Key
	forgotten int64
}

func (t *payloadType) mayBeEvents() bool {
	if t.name != "" {
		return t.name == detect.Events
	}
	return t.number >= detect.FirstDynamic && t.err == nil
}

// takeEvent notes the key in a packet of RFC 4733. Each is sent several times with one
// timestamp, and without SDP only that shows that it is a key.
func (s *Stage) takeEvent(t *payloadType, raw wire.RTP, arrival int64) {
	const size, reserved, longestSegment = 4, 0x40, 0xffff
	payload, _ := s.parser.Payload(raw)
	isNamed := t.name != ""
	looksRight := len(payload) == size && payload[1]&reserved == 0
	isEvent := looksRight || isNamed && len(payload) >= size
	if !isEvent || int(payload[0]) >= len(keyNames) {
		return
	}
	k := &s.keys
	key := Key{Digit: keyNames[payload[0]], Arrival: arrival, timestamp: raw.Timestamp(), isSure: isNamed}
	for i := range slices.Backward(k.latest) {
		earlier := &k.latest[i]
		goesOn := key.timestamp-earlier.timestamp == longestSegment // section 2.5.1.3
		if earlier.Digit == key.Digit && (earlier.timestamp == key.timestamp || goesOn) {
			earlier.timestamp = key.timestamp
			earlier.isSure = true
			t.hasKeys = true
			return
		}
	}
	if len(k.latest) == MaxKeys {
		if k.latest[0].isSure {
			k.forgotten++
		}
		k.latest = slices.Delete(k.latest, 0, 1)
	}
	k.latest = append(k.latest, key)
}

// Keys returns the latest key presses, and how many there were before those.
func (s *Stage) Keys() (latest []Key, forgotten int64) {
	return slices.DeleteFunc(slices.Clone(s.keys.latest), func(k Key) bool { return !k.isSure }), s.keys.forgotten
}
