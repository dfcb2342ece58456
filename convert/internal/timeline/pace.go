package timeline

import (
	"time"
)

// pace tells whether the arrival times of a stream are a witness. They are none
// if they stand still: all zero, or a microsecond apart as text2pcap dates them.
type pace struct {
	last  int64
	moved int64 // beyond minPace for each packet
}

// minPace is a twentieth of the shortest real time between packets.
const minPace = int64(time.Millisecond)

// longestPace keeps the sum from overflowing.
const longestPace = int64(time.Hour)

func (p *pace) add(arrival int64) {
	if arrival > 0 && p.last > 0 {
		p.moved += min(abs(arrival-p.last), longestPace) - minPace
	}
	p.last = arrival
}

// tells reports whether the time between two arrivals means anything.
func (p *pace) tells(a, b int64) bool { return p.moved > 0 && a > 0 && b > 0 }
