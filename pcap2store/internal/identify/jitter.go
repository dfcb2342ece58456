package identify

import (
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/detect"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// A step in RTP time that is this far from the arrival clock is a clock that
// was set, and no jitter. At a marker a radio may have stopped its clock.
const (
	clockSet         = int64(10 * time.Second)
	clockSetAtMarker = int64(time.Second)
)

// jitterMeter measures how evenly the packets of one payload type arrive.
type jitterMeter struct {
	tick      float64 // nanoseconds; 0 if the clock rate is not known
	arrival   int64
	timestamp uint32
	seq       uint16
	pace      int32 // the least RTP time from one packet to the next

	jitter, maxJitter, maxDelta int64
}

// add takes a packet. lastHeard is when the stream's last one came, of any payload type.
func (m *jitterMeter) add(p wire.RTP, arrival, lastHeard int64) {
	numbers := int32(int16(p.Sequence() - m.seq))
	ticks := int32(p.Timestamp() - m.timestamp)
	if m.arrival > 0 && arrival > 0 && ticks != 0 {
		limit := clockSet
		if p.Marker() {
			limit = clockSetAtMarker
		}
		// RFC 3550 section 6.4.1
		if d := arrival - m.arrival - int64(float64(ticks)*m.tick); m.tick != 0 && max(d, -d) < limit {
			m.jitter += (max(d, -d) - m.jitter) >> 4
			m.maxJitter = max(m.maxJitter, m.jitter)
		}
		advances := ticks > 0 && !p.Marker()
		if advances && numbers == 1 {
			if m.pace == 0 || ticks < m.pace {
				m.pace = ticks
			}
		}
		// Twice the pace allows for packets of different lengths, and is no pause.
		wait := arrival - lastHeard
		if wait > m.maxDelta && advances && int64(ticks) <= int64(numbers+1)*int64(m.pace) {
			m.maxDelta = wait
		}
	} else if m.arrival > 0 && numbers == 0 {
		return // a duplicate
	}
	m.arrival = arrival
	m.timestamp = p.Timestamp()
	m.seq = p.Sequence()
}

// tickOf returns the nanoseconds in a tick of a payload type's clock, or 0.
func (s *Stage) tickOf(t *payloadType) float64 {
	rate := detect.StaticClock(t.number)
	if t.format != nil {
		rate = t.format.Codec().ClockRate
	} else if described, _ := s.cfg.descriptions(&s.terms, &s.flow, t.number); len(described) > 0 && described[0].Clock > 0 {
		rate = described[0].Clock
	}
	if rate == 0 {
		return 0
	}
	return float64(time.Second) / float64(rate)
}
