package convert

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pion/rtp"

	"github.com/vocfile/vocfile/convert/internal/layout"
	"github.com/vocfile/vocfile/internal/fmtp"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

const (
	// maxPayload keeps a packet within an MTU of 1500, under IPv6 too.
	maxPayload = 1500 - 40 - 8 - 12
	// frameOverhead bounds what any payload format adds to a frame.
	frameOverhead = 2
	// maxSkip keeps a gap in sequence well short of half the 16-bit circle.
	maxSkip            = 30000
	defaultPayloadType = 97
)

// PacketizerOptions say how frames are sent. The zero value gives the codec's
// default encoding, as its standard recommends it.
type PacketizerOptions struct {
	Format          *Format
	PayloadType     uint8 // 0 for 97, or the number that the encoding has by custom
	FramesPerPacket int
	Interleave      int // LLL of RFC 3558: a group has Interleave+1 packets

	SSRC      uint32
	Sequence  uint16 // of the first packet
	Timestamp uint32 // of the first packet
	// Timing, if set, says which erasures were loss. The others are sent as a pause.
	Timing *Timing
}

// Media describes a Packetizer's stream, as SDP must state it.
type Media struct {
	Format      *Format // with the parameters that the frames call for
	PayloadType uint8
	PacketTime  time.Duration // of the longest packet
	Interleave  int
	Packets     int64
}

// Packetizer turns the frames of a File into RTP packets.
//
// Erasures are not sent: they become a gap in sequence and in time. Silence
// becomes a gap in time, with the marker bit after it, and so do the erasures after
// an eighth-rate frame, unless the format has silencesupp=0. Frames that cannot fill
// an interleave group are sent in plain bundles, so that none is added.
type Packetizer struct {
	file   *File
	opts   PacketizerOptions
	packer store.Packer
	media  Media
	pauses bool // see grouper
	notes  []string
	run    packetRun
}

// packetRun is one pass over the file.
type packetRun struct {
	groups  grouper
	group   group
	sent    int // packets of the group
	seq     uint16
	origin  int64 // the slot of the first frame sent
	longest int64 // slots in the longest packet so far
	packets int64
	packet  rtp.Packet
	payload store.Payload

	rewritten, inexact, unsent int64
}

// NewPacketizer reads the file through to plan its stream. It fails if the
// format cannot carry every frame.
func NewPacketizer(f *File, opts PacketizerOptions) (*Packetizer, error) {
	if opts.Format == nil {
		opts.Format = &Format{codec: f.codec, encoding: &f.codec.Encodings[0]}
	}
	e := opts.Format.encoding
	if err := opts.Check(); err != nil {
		return nil, err
	}
	maxTime, _ := limitIn(opts.Format.params, "maxptime") // Check has read it
	fitting := int(time.Duration(maxTime) * time.Millisecond / opts.Format.codec.Duration(1))
	opts.FramesPerPacket = cmp.Or(opts.FramesPerPacket, max(min(e.DefaultFrames, fitting), 1))
	suppression, _ := fmtp.Get(opts.Format.params, "silencesupp")
	p := &Packetizer{opts: opts, pauses: opts.Format.codec.Unsent == store.Erasure && suppression != "0"}
	var err error
	if p.file, p.notes, err = f.As(opts.Format.codec); err != nil {
		return nil, err
	}
	if p.packer, err = e.NewPacker(opts.Format.params); err != nil {
		return nil, err
	}
	if err := p.survey(); err != nil {
		return nil, err
	}
	p.media = Media{
		Format:      &Format{p.file.codec, e, fmtp.Merge(opts.Format.params, p.packer.Params())},
		PayloadType: cmp.Or(opts.PayloadType, e.PayloadType),
		Interleave:  opts.Interleave,
	}
	if p.media.PayloadType == 0 && !e.Static {
		p.media.PayloadType = defaultPayloadType
	}
	if err := p.dryRun(); err != nil {
		return nil, err
	}
	if p.media.PacketTime.Milliseconds() > int64(maxTime) {
		return nil, fmt.Errorf("a packet would hold %v, and maxptime is %d", p.media.PacketTime, maxTime)
	}
	return p, nil
}

// Check reports why the options do not suit their Format, if they have one.
func (o PacketizerOptions) Check() error {
	isRTCP := o.PayloadType >= 72 && o.PayloadType <= 76
	switch {
	case o.PayloadType > 127 || isRTCP:
		return fmt.Errorf("payload type %d is not valid in RTP; use one from 96 to 127", o.PayloadType)
	case o.FramesPerPacket < 0 || o.Interleave < 0:
		return errors.New("frames per packet and interleave length cannot be negative")
	case o.Format == nil:
		return nil
	}
	switch e := o.Format.encoding; {
	case e.MaxFrames > 0 && o.FramesPerPacket > e.MaxFrames:
		return fmt.Errorf("%s carries at most %d frames in a packet, not %d", e.Name, e.MaxFrames, o.FramesPerPacket)
	case o.Interleave > 0 && e.MaxInterleave == 0:
		return fmt.Errorf("%s cannot interleave", e.Name)
	case o.Interleave > e.MaxInterleave:
		return fmt.Errorf("the interleave length of %s is at most %d, not %d", e.Name, e.MaxInterleave, o.Interleave)
	case strings.ContainsFunc(o.Format.params, unicode.IsControl):
		return fmt.Errorf("the parameters %q are not one line of text", o.Format.params)
	}
	most, err := limitIn(o.Format.params, "maxinterleave")
	if err != nil {
		return err
	}
	if o.Interleave > most {
		return fmt.Errorf("the interleave length is %d, and maxinterleave is %d", o.Interleave, most)
	}
	_, err = limitIn(o.Format.params, "maxptime")
	return err
}

// limitIn returns a limit that a receiver has stated, or one that nothing reaches.
func limitIn(params, name string) (int, error) {
	value, stated := fmtp.Get(params, name)
	if !stated {
		return 1 << 30, nil
	}
	n, err := strconv.ParseUint(value, 10, 30)
	if err != nil {
		return 0, fmt.Errorf("%s is a whole number, not %q", name, value)
	}
	return int(n), nil
}

func (p *Packetizer) survey() error {
	c := p.file.codec
	var slot int64
	return layout.EachFrame(p.file.Frames(), func(f store.Frame) error {
		if isSent(c, f) {
			if err := p.packer.Survey(f); err != nil {
				return fmt.Errorf("%s cannot carry the frame at %v: %w", p.opts.Format.Name(), c.Duration(slot), err)
			}
		}
		slot += int64(c.Slots(f.Type))
		return nil
	})
}

// dryRun makes every packet once, to learn what Media and Notes report.
func (p *Packetizer) dryRun() error {
	p.rewind()
	defer p.rewind()
	for {
		_, _, err := p.Next()
		if err == io.EOF {
			break
		}
		if err != nil {
			return err
		}
	}
	r := &p.run
	p.media.Packets = r.packets
	p.media.PacketTime = lengthOf(p.file.codec, r.longest)
	p.notes = text.Note(p.notes, r.rewritten, "frame", "given the rate bits that "+p.opts.Format.Name()+" requires")
	p.notes = text.Note(p.notes, r.groups.cleared, "frame", "sent with the spare bits cleared, which must be zero")
	p.notes = text.Note(p.notes, r.groups.split, "packet", "sent with fewer frames than asked, to stay within the MTU")
	p.notes = text.Note(p.notes, r.unsent*ticksOfSlot(p.file.codec)/int64(p.file.codec.SlotTicks), "empty slot", "left out before the first frame or after the last, where RTP cannot show a gap")
	if t := p.opts.Timing; t != nil && t.FullAtMS != 0 && p.pauses {
		p.notes = append(p.notes, fmt.Sprintf("from %v on, a pause may be sent as loss: at most %d losses of a recording are known", fromTenths(t.FullAtMS), MaxTimingMarks))
	}
	p.notes = text.Note(p.notes, r.inexact, "gap", "kept in length only: RTP cannot show exactly which slots were lost and which were silent")
	return nil
}

func (p *Packetizer) rewind() {
	frames := p.file.Frames()
	if p.file.codec.Sampled {
		frames = inPieces(p.file.codec, frames)
	}
	p.run = packetRun{seq: p.opts.Sequence, groups: grouper{timing: p.opts.Timing,
		frames: frames, codec: p.file.codec, packer: p.packer,
		perPacket: p.opts.FramesPerPacket, packets: p.opts.Interleave + 1, pauses: p.pauses,
	}}
}

// Media describes the stream.
func (p *Packetizer) Media() Media { return p.media }

// Notes says what RTP cannot keep of the file.
func (p *Packetizer) Notes() []string { return p.notes }

// Next returns the next packet, valid until the following call, and when it is
// due, counted from the first. After the last packet it returns [io.EOF].
func (p *Packetizer) Next() (packet *rtp.Packet, due time.Duration, err error) {
	r := &p.run
	c := p.file.codec
	per := p.opts.FramesPerPacket
	if r.sent*per >= len(r.group.frames) {
		if r.group, err = r.groups.next(); err != nil {
			r.unsent += r.group.before.slots()
			return nil, 0, err
		}
		r.sent = 0
	}
	g := &r.group
	start := g.slot + int64(r.sent*per) // frames in a group of several packets have one slot each
	slot := start
	r.payload = store.Payload{Frames: r.payload.Frames[:0]}
	if stride := p.opts.Interleave + 1; stride > 1 && len(g.frames) == per*stride {
		r.payload.Interleave = stride - 1
		r.payload.Index = r.sent
		slot = g.slot + int64(r.sent)
		for i := r.sent; i < len(g.frames); i += stride {
			r.payload.Frames = append(r.payload.Frames, g.frames[i])
		}
	} else {
		rest := g.frames[r.sent*per:]
		r.payload.Frames = append(r.payload.Frames, rest[:min(per, len(rest))]...)
	}
	var slots int64
	for _, f := range r.payload.Frames {
		slots += slotsOf(c, f)
	}
	r.longest = max(r.longest, slots)
	marker := p.hasMarker()
	if r.packets == 0 {
		r.origin = g.slot
		r.unsent = g.slot
	} else if r.sent == 0 {
		r.skip(g.before, marker)
	}
	wire, changed := p.packer.Append(r.packet.Payload[:0], r.payload)
	r.packet = rtp.Packet{Payload: wire, Header: rtp.Header{
		Version: 2, PayloadType: p.media.PayloadType, SSRC: p.opts.SSRC, SequenceNumber: r.seq,
		Timestamp: p.opts.Timestamp + uint32((slot-r.origin)*ticksOfSlot(c)),
		Marker:    marker,
	}}
	r.rewritten += int64(changed)
	r.seq++
	r.sent++
	r.packets++
	return &r.packet, lengthOf(c, start-r.origin), nil
}

// hasMarker reports whether the packet that is being made begins a talkspurt.
func (p *Packetizer) hasMarker() bool {
	r := &p.run
	afterPause := r.sent == 0 && r.group.before.endsSilent
	if !p.opts.Format.encoding.MarksSpeech {
		return afterPause || r.packets == 0 && p.pauses
	}
	first := p.file.codec.Type(r.payload.Frames[0].Type)
	isSpeech := first.Size > 0 && !first.Noise
	beginsTalkspurt := afterPause || r.group.afterNoise || r.packets == 0
	return isSpeech && beginsTalkspurt
}

// skip leaves out as many sequence numbers as make a Timeline store the
// erasures of a gap.
func (r *packetRun) skip(g gap, marker bool) {
	lost := min((g.erasures+r.longest-1)/r.longest, maxSkip)
	r.seq += uint16(lost)
	inOtherOrder := g.runs == 2 && marker != g.endsSilent
	tellsLossFromPause := r.groups.codec.Unsent != store.Erasure
	otherLoss := tellsLossFromPause && min(lost*r.longest, g.slots()) != g.erasures
	if g.runs > 2 || inOtherOrder || otherLoss {
		r.inexact++
	}
}
