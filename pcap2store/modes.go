package pcap2store

import (
	"math"
	"runtime"
	"time"
)

// The options Live, Parallel, Join and Survey each choose a part of the Extractor
// here. The way of a packet asks for none of them.
func (x *Extractor) chooseParts(opts *Options) {
	x.clock = &captureClock{Extractor: x}
	x.shared.policy = capturePolicy
	if opts.Live != nil {
		x.clock = &liveClock{Extractor: x, LiveOptions: opts.Live}
		x.shared.policy = livePolicy(opts.Live)
		x.signalling.KeepOpenCalls()
	}

	x.joiner = separate{}
	if opts.Join {
		x.joiner = newJoiner(x.finish)
	}

	x.dispatcher = direct{}
	x.bulkDispatcher = func() dispatcher { return direct{} }
	if opts.Parallel && !opts.Join && opts.Live == nil {
		x.bulkDispatcher = func() dispatcher { return startWorkers(min(runtime.GOMAXPROCS(0), maxWorkers)) }
	}

	x.survey = func() *Survey { return nil }
	if opts.Survey != nil {
		x.survey = opts.Survey
	}
}

// clock decides when streams write what they hold, and when they end.
type clock interface {
	// arrival takes the time that a datagram came with, and returns the one that it is to have.
	arrival(stamped int64) int64
	// advance says that a time has come, although no datagram has.
	advance(now int64)
	// makeRoom lets go of streams before a new one begins.
	makeRoom(isFull bool)
}

// policy is what a capture and live input do differently with the same packets.
type policy struct {
	// takesFewPackets lets packets be a stream that are too few to show it, if something else does.
	// Live input gets no such benefit, so that a flood makes no files.
	takesFewPackets bool
	// refusesContradicted gives up a recording whose later packets show that its codec was another.
	refusesContradicted bool
	limitsExpansion     bool
	// crowdedAbove is how many streams may be open before new ones hold back fewer of their large packets.
	crowdedAbove int
	// expiresSoon says that no packet is awaited for more than seconds.
	expiresSoon bool
	// drainTime is how long a pipe is still read after the context has ended.
	drainTime time.Duration
}

var capturePolicy = policy{takesFewPackets: true, refusesContradicted: true, limitsExpansion: true, crowdedAbove: 64}

func livePolicy(live *LiveOptions) policy {
	return policy{
		crowdedAbove: math.MaxInt,
		expiresSoon:  live.Jitter <= 2*time.Second,
		drainTime:    300 * time.Millisecond, // its writer has usually had the same signal, and is writing its last packets
	}
}
