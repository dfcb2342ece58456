package calls

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/index"
)

const (
	// maxPause is how long a stream without a Call-ID may pause between two of its
	// parts, and still be one call. It is how long a recorder waits by default.
	maxPause = int64(time.Minute / time.Millisecond)
	// dayMillis is the longest call. A channel that is recorded for months would
	// be one call, which could be neither played nor pruned. It is a call a day.
	dayMillis = int64(index.Longest / time.Millisecond)
	// maxRivals is how many calls at once between two ports are looked at.
	maxRivals = 64
)

// key stands for a recording. It is small, since a search may find millions.
type key struct {
	// group is at first a hash of the Call-ID or of the two addresses, and then the
	// call's start and a number.
	group  uint64
	start  int64  // in milliseconds
	place  uint64 // the number of its source, and the offset there
	length uint32 // in milliseconds
	stream uint32 // a hash of it, with the flags below
}

const (
	flagNamed = 1 << iota // it has a Call-ID
	flagReversed

	offsetBits = 40
	numberBits = 20
)

func (k *key) end() int64 { return k.start + int64(k.length) }

func keyOf(b *index.Brief, source int, offset int64) key {
	k := key{
		start: min(max(b.Start.UnixMilli(), 0), 1<<(63-numberBits)), place: uint64(source)<<offsetBits | uint64(offset),
		length: uint32(min(max(b.Duration.Milliseconds(), 0), math.MaxUint32)), stream: uint32(index.Hash(b.SSRC)) << 2,
	}
	switch {
	case len(b.CallID) > 0:
		k.group, k.stream = index.Hash(b.CallID), flagNamed
	case len(b.Src) == 0 || string(b.Src) == noAddress:
		k.group = index.Hash(nil, nil, b.File)
	case bytes.Compare(b.Src, b.Dst) > 0:
		k.group, k.stream = index.Hash(b.Dst, b.Src), k.stream|flagReversed
	default:
		k.group = index.Hash(b.Src, b.Dst)
	}
	return k
}

var noAddress = netip.AddrPort{}.String()

func sortKeys(keys []key) {
	slices.SortFunc(keys, func(a, b key) int {
		if a.group != b.group {
			return cmp.Compare(a.group, b.group)
		}
		return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.place, b.place))
	})
}

// firstGroup returns the keys at the start that share a group.
func firstGroup(keys []key) []key {
	n := 1
	for n < len(keys) && keys[n].group == keys[0].group {
		n++
	}
	return keys[:n]
}

// group orders keys by call, the oldest first, and keeps the calls that the query's time selects.
func group(keys []key, q *Query) []key {
	var count uint64
	newCall := func(start int64) uint64 {
		count++
		return uint64(start)<<numberBits | count&(1<<numberBits-1)
	}
	sortKeys(keys)
	for rest := keys; len(rest) > 0; {
		same := firstGroup(rest)
		rest = rest[len(same):]
		pair(same, newCall)
		sortKeys(same)
		for len(same) > 0 {
			call := firstGroup(same)
			same = same[len(call):]
			splitByDay(call, newCall)
		}
	}
	sortKeys(keys)
	kept := keys[:0]
	for len(keys) > 0 {
		call, end := firstGroup(keys), int64(0)
		for i := range call {
			end = max(end, call[i].end())
		}
		if keys = keys[len(call):]; q.overlaps(time.UnixMilli(call[0].start), time.UnixMilli(end), 0) {
			kept = append(kept, call...)
		}
	}
	return kept
}

// pair gives calls to the recordings of one Call-ID, or of one pair of addresses.
// Without a Call-ID, a recording is in the call of an earlier part of its stream,
// or else in that of the other direction while that lasts.
func pair(keys []key, newCall func(start int64) uint64) {
	var lasting []*key
	for i := range keys {
		k := &keys[i]
		if i > 0 && k.stream&flagNamed != 0 {
			k.group = keys[0].group
			continue
		}
		lasting = slices.DeleteFunc(lasting, func(other *key) bool { return other.end()+maxPause < k.start })
		at := slices.IndexFunc(lasting, func(other *key) bool { return other.stream == k.stream })
		if at < 0 {
			at = slices.IndexFunc(lasting, func(other *key) bool { return (other.stream^k.stream)&flagReversed != 0 && other.end() > k.start })
		}
		if at >= 0 {
			k.group = lasting[at].group
		} else {
			k.group = newCall(k.start)
		}
		if len(keys) > 1 {
			lasting = append(lasting[max(len(lasting)-maxRivals, 0):], k)
		}
	}
}

func splitByDay(call []key, newCall func(start int64) uint64) {
	if call[len(call)-1].start-call[0].start < dayMillis {
		return
	}
	for i := 1; i < len(call); i++ {
		if call[i].group = call[i-1].group; call[i].start/dayMillis != call[i-1].start/dayMillis {
			call[i].group = newCall(call[i].start)
		}
	}
}
