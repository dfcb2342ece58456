package receiver

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/tetrachannel"
)

const (
	// PayloadType is that of the packets that a Table makes.
	PayloadType = 96
	// Delay is how long a block waits for those of the next multiframe, and for the events of its call.
	Delay   = 1200 * time.Millisecond
	maxHeld = 1024
	// atOnce is how close two datagrams come if one is a copy, or both have been held up.
	atOnce = int64(15 * time.Millisecond)
	// speechAfterCeasing is how long speech may go on after the message that it has ceased.
	speechAfterCeasing = int64(200 * time.Millisecond)
)

// block is speech that has come.
type block struct {
	tetrachannel.Block
	arrival int64
	place   int   // as in its message
	index   int64 // what that comes to, counted through the hyperframes

	encrypted bool
	// precedesEvents says that nothing was known of its call when it came.
	precedesEvents bool
	// mayFollowPause says that the speaker has stopped or changed just before it.
	mayFollowPause bool
	// isUnannounced says that it ends a pause, and that no event of its call has come before it.
	isUnannounced bool
	isCopy        bool // of the one before it
	isInBurst     bool // a different block has come together with it
}

// channel makes RTP of the speech of one call under one usage marker.
type channel struct {
	key  Channel
	call *call
	out  Output

	held      []block
	latest    block // that has come
	hasSpeech bool

	pace   pace
	sent   block // last, at slot
	slot   int64 // counted in blocks
	paused int64 // slots before that which have no sequence number
}

func (ch *channel) add(b block) {
	c := ch.call
	b.encrypted = b.encrypted || c.isEncrypted()
	b.precedesEvents = c.lastEvent == 0
	b.mayFollowPause = c.turnEnded != 0 && c.turnEnded >= ch.latest.arrival-speechAfterCeasing
	b.isUnannounced = ch.hasSpeech && b.arrival-ch.latest.arrival > flowingWithin && b.arrival-c.lastEvent > lately
	if b.place != 0 {
		ch.holdNumbered(&b)
	} else {
		ch.holdUnnumbered(&b)
	}
	ch.latest = b
	ch.hasSpeech = true
	if len(ch.held) > maxHeld {
		ch.sendHeld()
	}
}

// holdNumbered puts a block in order. The clock tells how often the numbers have begun again,
// and takes their place where they step back further than a block can be late.
func (ch *channel) holdNumbered(b *block) {
	const cycle = multiframes * multiframeBlocks
	step := max(b.arrival-ch.latest.arrival+blockTime/2, 0) / blockTime
	off := (int64(b.place-ch.latest.place)-step)%cycle + cycle
	byNumbers := step + (off+cycle/2)%cycle - cycle/2
	switch {
	case ch.latest.place != 0 && byNumbers >= -multiframeBlocks:
		step = byNumbers
	case ch.latest.place == 0 || step <= 2: // one of those may be the control frame
		step = 1
	}
	b.index = ch.latest.index + step
	at := len(ch.held)
	for at > 0 && ch.held[at-1].place != 0 && ch.held[at-1].index > b.index {
		at--
	}
	ch.held = slices.Insert(ch.held, at, *b)
}

// holdUnnumbered takes a block that comes again at once for a copy, as a mirror port makes them.
// Among others that come at once it is none, since silence may well be the same block twice.
func (ch *channel) holdUnnumbered(b *block) {
	comesAtOnce := ch.hasSpeech && b.arrival-ch.latest.arrival <= atOnce
	b.isInBurst = comesAtOnce && (ch.latest.isInBurst || b.Block != ch.latest.Block)
	b.isCopy = comesAtOnce && !b.isInBurst
	for i := len(ch.held) - 1; b.isInBurst && i >= 0 && ch.held[i].isCopy; i-- {
		ch.held[i].isCopy = false
	}
	ch.held = append(ch.held, *b)
}

// takeBack removes speech that has begun of late without an event and still goes on, so that the next call can have it.
func (ch *channel) takeBack(now int64) (speech []block) {
	first := slices.IndexFunc(ch.held, func(b block) bool { return b.isUnannounced })
	if first < 0 || now-ch.latest.arrival > flowingWithin {
		return nil
	}
	speech = slices.Clone(ch.held[first:])
	ch.held = ch.held[:first]
	return speech
}

func (ch *channel) sendDue(now int64) {
	for len(ch.held) > 0 && apart(now, ch.held[0].arrival) >= int64(Delay) {
		ch.sendHeld()
	}
}

func (ch *channel) flush() {
	for len(ch.held) > 0 {
		ch.sendHeld()
	}
}

// sendHeld sends the first block that is held.
func (ch *channel) sendHeld() {
	b := &ch.held[0]
	step := b.index - ch.sent.index
	switch {
	case b.isCopy:
		ch.send(b, ch.slot, false)
	case b.place == 0:
		missing, isSure := ch.pace.next(ch.held)
		ch.sendAfter(b, missing, isSure)
	case ch.sent.place == 0:
		ch.sendAfter(b, 0, true)
	case step > 0:
		ch.sendAfter(b, step-1, true)
	default:
		ch.send(b, ch.slot+step, false)
	}
	ch.held = ch.held[1:]
}

// sendAfter sends a block that follows some empty slots. They are loss unless they fill more than a multiframe,
// or the speaker has stopped.
func (ch *channel) sendAfter(b *block, missing int64, isSure bool) {
	isPause := missing > multiframeBlocks || missing > 0 && b.mayFollowPause
	if isPause {
		ch.paused += missing
	}
	mayHideLoss := (isPause || !isSure) && !b.mayFollowPause
	if mayHideLoss && !ch.call.known.MayHideLoss {
		ch.call.change(func(c *Call) { c.MayHideLoss = true })
	}
	ch.slot += 1 + missing
	ch.sent = *b
	ch.send(b, ch.slot, isPause)
}

func (ch *channel) send(b *block, slot int64, followsPause bool) {
	const version, marker, ticks = 0x80, 0x80, 480
	packet := []byte{version, PayloadType}
	if followsPause {
		packet[1] |= marker
	}
	packet = binary.BigEndian.AppendUint16(packet, uint16(slot-ch.paused))
	packet = binary.BigEndian.AppendUint32(packet, uint32(slot*ticks))
	packet = binary.BigEndian.AppendUint32(packet, ch.key.SSRC())
	encrypted := b.encrypted || b.precedesEvents && ch.call.isEncrypted()
	for _, subBlock := range b.SubBlocks(encrypted) {
		packet = append(packet, subBlock[:]...)
	}
	if encrypted && !ch.call.known.Encrypted {
		ch.call.change(func(c *Call) { c.Encrypted = true })
	}
	ch.out.Speech(ch.key, ch.call.known, packet, b.arrival)
}

// apart is the distance of two times, since those of captures may step back.
func apart(a, b int64) int64 { return max(a-b, b-a) }
