package receiver

import (
	"math"
	"slices"
	"time"
)

// A channel has one block in each frame on the air, but for the last of every 18, which is the control frame.
const (
	multiframeBlocks = 17
	multiframeFrames = 18
	multiframes      = 60 // in a hyperframe, after which the numbers begin again
	blockTime        = int64(60 * time.Millisecond)
	frameTime        = blockTime * multiframeBlocks / multiframeFrames
)

// pace finds the missing blocks of a receiver that does not number them, by when the others arrive.
// It counts frames from the first block.
type pace struct {
	started bool
	frame   int64   // of the last block
	due     int64   // when that would have come without delay
	empty   []int64 // the latest frames before it that had no block
	// afterBurst is for how many more blocks the receiver counts as one that sends bursts.
	afterBurst int
}

// next returns how many blocks are missing before the first of some. The others are those of the next multiframe.
// Where they come in bursts, their times cannot show that a few are.
func (p *pace) next(held []block) (missing int64, isSure bool) {
	soonest := undelayed(held)
	p.afterBurst = max(p.afterBurst-1, 0)
	if slices.ContainsFunc(held, func(b block) bool { return b.isInBurst }) {
		p.afterBurst = multiframeFrames
	}
	if !p.started {
		p.started = true
		p.due = soonest[0]
		return 0, true
	}
	before := p.frame
	p.advance(soonest[0])
	gap := p.frame - before - 1
	p.empty = p.empty[max(len(p.empty)-2*multiframeFrames, 0):]
	hasBursts := p.afterBurst > 0
	switch {
	case gap == 0:
		return 0, true
	case hasBursts && gap <= explainedByBursts(held):
		return 0, false
	case gap > multiframeFrames:
		*p = pace{started: true, due: soonest[0], afterBurst: p.afterBurst} // it may go on in another time slot
		return gap - gap/multiframeFrames, true
	}
	ahead := *p
	ahead.empty = slices.Clone(p.empty)
	for _, at := range soonest[1:] {
		ahead.advance(at)
	}
	missing = gap
	for _, frame := range controlFrames(ahead.empty, max(before-2*multiframeFrames, 0), ahead.frame) {
		if frame > before && frame < p.frame {
			missing--
		}
	}
	return missing, !hasBursts
}

// explainedByBursts returns how many empty frames may be control frames or delay. Nothing makes up for the delay of the last burst.
func explainedByBursts(held []block) int64 {
	if areLast := held[len(held)-1].arrival-held[0].arrival < int64(Delay)/2; areLast {
		return multiframeFrames
	}
	return int64(2 + len(held)/multiframeBlocks)
}

// undelayed returns the earliest time for each block that those after it allow. A delay that is made up for is then none.
func undelayed(held []block) (soonest []int64) {
	for i := range held {
		if !held[i].isCopy {
			soonest = append(soonest, held[i].arrival)
		}
	}
	for i := len(soonest) - 2; i >= 0; i-- {
		soonest[i] = min(soonest[i], soonest[i+1]-frameTime)
	}
	return soonest
}

// advance goes to the frame of a block. A block is sooner late than early, and due follows a clock that drifts.
func (p *pace) advance(arrival int64) {
	const earliest, inertia = frameTime * 2 / 5, 8
	frames := max((arrival-p.due+earliest)/frameTime, 1)
	for i := range min(frames-1, multiframeFrames) {
		p.empty = append(p.empty, p.frame+1+i)
	}
	p.frame += frames
	p.due += frames * frameTime
	p.due = min(arrival, p.due+(arrival-p.due)/inertia)
}

// controlFrames returns those of some empty frames that are best explained as every 18th between two blocks.
// A block that is late has moved the empty frame after it forward, but nothing moves one back.
func controlFrames(empty []int64, first, last int64) (best []int64) {
	leastMoved := int64(math.MaxInt64)
	for phase := range int64(multiframeFrames) {
		var found []int64
		var moved int64
		for due := first + 1 + phase; due <= last; due += multiframeFrames {
			earliest := max(due-multiframeFrames, first)
			if i, _ := slices.BinarySearch(empty, due+1); i > 0 && empty[i-1] > earliest {
				found = append(found, empty[i-1])
				moved += due - empty[i-1]
			} else {
				moved += due - earliest
			}
		}
		if moved < leastMoved || moved == leastMoved && len(found) > len(best) {
			leastMoved = moved
			best = found
		}
	}
	return best
}
