package secure

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

const (
	// MaxWraps is how often a stream's sequence number may have wrapped before
	// the capture began: about 93 hours at 50 packets a second.
	MaxWraps = 256
	// MaxKeys is how many keys are tried on one stream.
	MaxKeys = 64
	// fewKeys are tried on every packet, however many have failed.
	fewKeys = 8
)

// Decrypter decrypts the packets of one stream. The zero value has no keys.
type Decrypter struct {
	keys     []*keyState
	current  *keyState
	index    int64 // the highest authenticated: wraps, then sequence number
	misses   int   // packets that the current key has failed on, since keys were added
	header   rtp.Header
	plain    []byte
	obstacle error
}

type keyState struct {
	Key
	ctx *srtp.Context // made when first needed
}

// AddKeys adds keys to try, and reports whether any was new.
func (d *Decrypter) AddKeys(keys []Key) (added bool) {
	for _, k := range keys {
		// Authentication cannot tell whether payloads are encrypted, so the later word holds.
		if i := slices.IndexFunc(d.keys, func(s *keyState) bool { return s.Key == k.withOtherEncryption() }); i >= 0 {
			*d.keys[i] = keyState{Key: k}
		}
		if !slices.ContainsFunc(d.keys, func(s *keyState) bool { return s.Key == k }) {
			forgotten := max(0, len(d.keys)+1-MaxKeys)
			d.keys = append(d.keys[forgotten:], &keyState{Key: k})
			added = true
			d.misses = 0
		}
	}
	return added
}

func (k Key) withOtherEncryption() Key {
	k.plain = !k.plain
	return k
}

// Retry makes the next packet that fails get a full search, as after a new key.
func (d *Decrypter) Retry() { d.misses = 0 }

// Obstacle returns why a packet has failed, if that is not for its key.
func (d *Decrypter) Obstacle() error { return d.obstacle }

// HasKeys reports whether there is any key to try.
func (d *Decrypter) HasKeys() bool { return len(d.keys) > 0 }

// Works reports whether any packet has been authenticated.
func (d *Decrypter) Works() bool { return d.current != nil }

// Decrypt returns the RTP packet inside an SRTP packet of at least 12 bytes,
// valid until the next call, or nil if it fails authentication.
func (d *Decrypter) Decrypt(packet []byte) []byte {
	seq := binary.BigEndian.Uint16(packet[2:])
	wraps := max(d.index+int64(int16(seq-uint16(d.index))), 0) >> 16
	if d.current != nil && d.try(d.current, wraps, packet) {
		return d.plain
	}
	// Another key or count of wraps may fit. A full search is costly, so it is
	// made ever more rarely on a stream where it keeps failing.
	d.misses++
	counts := []int64{wraps, 0}
	isPowerOfTwo := d.misses&(d.misses-1) == 0
	if isPowerOfTwo {
		for n := int64(1); n < MaxWraps; n++ {
			counts = append(counts, n)
		}
	} else if d.current == nil && d.misses > MaxKeys && len(d.keys) > fewKeys {
		return nil
	}
	for _, n := range counts {
		for _, k := range d.keys {
			if d.try(k, n, packet) {
				d.current = k
				d.index = n<<16 | int64(seq)
				d.misses = 0
				return d.plain
			}
		}
	}
	for _, k := range d.keys {
		mayBeInUse := d.current == nil || d.current == k
		if mayBeInUse && k.derivation != 0 && (wraps<<16|int64(seq))>>k.derivation != 0 {
			d.obstacle = errDerivation
		}
	}
	return nil
}

func (d *Decrypter) try(k *keyState, wraps int64, packet []byte) bool {
	if k.ctx == nil {
		var err error
		if k.ctx, err = k.context(); err != nil {
			return false
		}
	}
	k.ctx.SetROC(binary.BigEndian.Uint32(packet[8:]), uint32(wraps))
	plain, err := k.ctx.DecryptRTP(d.plain[:0], packet, &d.header)
	if err != nil {
		return false
	}
	d.plain = plain
	d.index = max(d.index, wraps<<16|int64(d.header.SequenceNumber))
	return true
}
