package wire

import "bytes"

const (
	// Packets that arrive in one burst lie this near each other.
	joinedNumbers = 64
	joinedTicks   = 1 << 20
)

// SegmentSize returns the size of the packets in a datagram. That is less than
// its own if receive offload has joined a burst of datagrams, which all have one
// size except that the last may be shorter. known reports whether a packet of
// another SSRC is of a stream on the datagram's flow.
func SegmentSize(datagram RTP, known func(RTP) bool) int {
	for size := HeaderSize; size+HeaderSize <= len(datagram); size++ {
		i := bytes.IndexByte(datagram[size:len(datagram)-HeaderSize+1], datagram[0])
		if i < 0 {
			break
		}
		size += i
		if joinedAt(datagram, size, known) {
			return size
		}
	}
	return len(datagram)
}

func joinedAt(datagram RTP, size int, known func(RTP) bool) bool {
	for at := size; at < len(datagram); at += size {
		next := datagram[at:]
		if len(next) < HeaderSize || next[0]>>6 != 2 {
			return false
		}
		if next.SSRC() == datagram.SSRC() {
			numbers, ticks := next.StepsFrom(datagram)
			isNear := max(numbers, -numbers) <= joinedNumbers+at/size && max(ticks, -ticks) <= joinedTicks
			if !isNear {
				return false
			}
		} else if at == size {
			isSibling := next.PayloadType() == datagram.PayloadType() && known(next)
			if !isSibling {
				return false
			}
		}
	}
	return true
}
