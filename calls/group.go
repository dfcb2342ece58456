package calls

import (
	"bytes"
	"cmp"
	"fmt"
	"iter"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	// maxPause is how long a stream without a Call-ID may pause between two of its
	// parts, and still be one call. It is how long a recorder waits by default.
	maxPause = int64(time.Minute / time.Millisecond)
	// dayMillis is the longest call. A channel that is recorded for months would
	// be one call, which could be neither played nor pruned. It is a call a day.
	dayMillis = int64(day / time.Millisecond)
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
	// who is a hash of its SSRC or, with a Call-ID, of its parties if they are known.
	who uint32
	// setUp is the milliseconds from its call's first INVITE to its start, if that was seen.
	setUp uint32
	// stream is a hash of its addresses and its SSRC.
	stream                        uint32
	hasCallID, hasSetUp, reversed bool
	// isOther says that the query's party or Call-ID is not its own. It is kept for the sake of its call.
	isOther bool
	// lossPercent is rounded up. A call has lost no greater share than its worst recording.
	lossPercent uint8
}

const (
	offsetBits = 40
	numberBits = 20
)

func (k *key) source() int { return int(k.place >> offsetBits) }

func (k *key) end() int64 { return k.start + int64(k.length) }

func boundedMillis(d time.Duration) uint32 {
	return uint32(min(max(d.Milliseconds(), 0), math.MaxUint32))
}

func keyOf(s *summary, source int, offset int64) key {
	k := key{
		start:  min(max(s.start.UnixMilli(), 0), 1<<(63-numberBits)),
		place:  uint64(source)<<offsetBits | uint64(offset),
		length: boundedMillis(s.ends().Sub(s.start)),
		who:    uint32(hashOf(s.ssrc)),
		stream: uint32(hashOf(s.src, s.dst, s.ssrc)),
	}
	if s.lost > 0 {
		k.lossPercent = uint8(math.Ceil(100 * float64(s.lost) / float64(max(s.packets, 0)+s.lost)))
	}
	switch {
	case len(s.callID) > 0:
		k.group = hashOf(s.callID)
		k.hasCallID = true
		k.who = partiesHash(s.parties[0], s.parties[1])
		k.hasSetUp = !s.callStart.IsZero()
		k.setUp = boundedMillis(s.start.Sub(s.callStart))
	case len(s.src) == 0 || string(s.src) == noAddress:
		k.group = hashOf(nil, nil, s.file)
	case bytes.Compare(s.src, s.dst) > 0:
		k.group = hashOf(s.dst, s.src)
		k.reversed = true
	default:
		k.group = hashOf(s.src, s.dst)
	}
	return k
}

// partiesHash is the same whichever of the two is taken for the caller.
func partiesHash(from, to []byte) uint32 {
	if len(from)+len(to) == 0 {
		return 0
	}
	return uint32(hashOf(from)+hashOf(to)) | 1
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

// groups returns each run of keys that share a group.
func groups(keys []key) iter.Seq[[]key] {
	return func(yield func([]key) bool) {
		for rest := keys; len(rest) > 0; {
			first := firstGroup(rest)
			rest = rest[len(first):]
			if !yield(first) {
				return
			}
		}
	}
}

// groupsBackward is groups from the last on.
func groupsBackward(keys []key) iter.Seq[[]key] {
	return func(yield func([]key) bool) {
		for rest := keys; len(rest) > 0; {
			at := len(rest) - 1
			for at > 0 && rest[at-1].group == rest[at].group {
				at--
			}
			if !yield(rest[at:]) {
				return
			}
			rest = rest[:at]
		}
	}
}

func latestEnd(keys []key) (end int64) {
	for i := range keys {
		end = max(end, keys[i].end())
	}
	return end
}

// group orders keys by call, the oldest first, and keeps the calls that the query's time selects.
func group(keys []key, q *Query) []key {
	var count uint64
	newCall := func(start int64) uint64 {
		count++
		return uint64(start)<<numberBits | count&(1<<numberBits-1)
	}
	adoptUnsignalled(keys)
	keys = withoutOtherGroups(keys)
	sortKeys(keys)
	for same := range groups(keys) {
		if same[0].hasCallID {
			splitByUse(same, newCall)
		} else {
			pair(same, newCall)
		}
		sortKeys(same)
		for call := range groups(same) {
			splitByDay(call, newCall)
		}
	}
	sortKeys(keys)
	kept := keys[:0]
	for call := range groups(keys) {
		isWanted := slices.ContainsFunc(call, func(k key) bool { return !k.isOther })
		isWanted = isWanted && (q.Short == "" || strings.EqualFold(q.Short, shortName(call)))
		if isWanted && q.overlaps(time.UnixMilli(call[0].start), time.UnixMilli(latestEnd(call)), 0) {
			kept = append(kept, call...)
		}
	}
	return kept
}

// shortName is made of the stream that begins a call, and the second in which it does.
func shortName(call []key) string {
	first := call[0].stream
	for _, k := range call {
		if k.start == call[0].start {
			first = min(first, k.stream)
		}
	}
	return fmt.Sprintf("%07x", hashOf(fmt.Sprint(first, " ", call[0].start/1000, "."))>>20&(1<<28-1))
}

// adoptUnsignalled puts a recording without a Call-ID in the call that has its stream at about its
// time, as when a recorder was started again and has missed the signalling.
func adoptUnsignalled(keys []key) {
	hasUnsignalled := map[uint32]bool{}
	signalled := 0
	for i := range keys {
		if keys[i].hasCallID {
			signalled++
		}
	}
	if signalled == 0 || signalled == len(keys) {
		return
	}
	for i := range keys {
		if !keys[i].hasCallID {
			hasUnsignalled[keys[i].stream] = true
		}
	}
	var concerned []*key
	for i := range keys {
		if hasUnsignalled[keys[i].stream] {
			concerned = append(concerned, &keys[i])
		}
	}
	slices.SortFunc(concerned, func(a, b *key) int { return cmp.Or(cmp.Compare(a.stream, b.stream), cmp.Compare(a.start, b.start)) })
	var call *key // the latest that has a Call-ID
	var end int64 // of all that continues it
	for i, k := range concerned {
		if !k.hasCallID && i+1 < len(concerned) { // a second recorder may have begun a moment sooner
			if next := concerned[i+1]; next.hasCallID && next.stream == k.stream && next.start-k.start < agreement.Milliseconds() {
				call = next
				end = next.end()
			}
		}
		isOfItsStream := call != nil && call.stream == k.stream
		switch {
		case k.hasCallID:
			call = k
			end = k.end()
		case isOfItsStream && k.start > 0 && k.start <= end+maxPause:
			end = max(end, k.end())
			k.group = call.group
			k.hasCallID = true
			k.who = 0
		}
	}
}

// withoutOtherGroups drops, before they are sorted, the keys that can be in no call which the query wants.
func withoutOtherGroups(keys []key) []key {
	if !slices.ContainsFunc(keys, func(k key) bool { return k.isOther }) {
		return keys
	}
	wanted := map[uint64]bool{}
	for i := range keys {
		if !keys[i].isOther {
			wanted[keys[i].group] = true
		}
	}
	return slices.DeleteFunc(keys, func(k key) bool { return !wanted[k.group] })
}

// splitByUse gives calls to the recordings of one Call-ID. That is one call, unless
// something shows that a device has used the Call-ID again.
func splitByUse(keys []key, newCall func(start int64) uint64) {
	var call uint64
	var end int64
	var parties uint32
	for i := range keys {
		k := &keys[i]
		knowsBoth := k.who != 0 && parties != 0
		otherParties := k.start > end && knowsBoth && k.who != parties
		invitedAgain := k.hasSetUp && k.invited() > end+maxPause
		longAfter := k.start > end+dayMillis
		isUsedAgain := otherParties || invitedAgain || longAfter
		if i == 0 || isUsedAgain {
			call = newCall(k.start)
			parties = 0
		}
		k.group = call
		end = max(end, k.end())
		parties = cmp.Or(parties, k.who)
	}
}

// pair gives calls to the recordings of one pair of addresses. A recording is in the
// call of an earlier part of its stream, or else in that of the other direction
// while that lasts.
func pair(keys []key, newCall func(start int64) uint64) {
	var lasting []*key
	for i := range keys {
		k := &keys[i]
		lasting = slices.DeleteFunc(lasting, func(other *key) bool { return other.end()+maxPause < k.start })
		at := slices.IndexFunc(lasting, func(other *key) bool { return other.who == k.who && other.reversed == k.reversed })
		if at < 0 {
			at = slices.IndexFunc(lasting, func(other *key) bool { return other.reversed != k.reversed && other.end() > k.start })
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
		call[i].group = call[i-1].group
		if call[i].start/dayMillis != call[i-1].start/dayMillis {
			call[i].group = newCall(call[i].start)
		}
	}
}
