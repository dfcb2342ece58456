package pcap2store

import (
	"runtime"
	"slices"
	"sync"

	"github.com/vocfile/vocfile/pcap2store/internal/capture"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	maxWorkers = 16
	// A batch is sent off when it has so many events, or holds so many buffers.
	batchEvents  = 16384
	batchBuffers = 8
	// maxBatches is how many may be with the workers at once.
	maxBatches = 2
	cacheLine  = 64
)

// workers carries what a stream says to its pipeline. With Options.Parallel each
// pipeline belongs to one worker for its whole life, and packets reach it as
// pointers into the capture's buffers, in batches. Otherwise, and between
// captures, every message is a plain call.
type workers struct {
	count  int           // 0 unless Options.Parallel applies
	queues []chan *batch // nil while they are not running

	filling *batch
	sent    []*batch // oldest first
	spare   []*batch
	free    [][]byte // buffers that no packet points into
	number  int64    // of the batch that is filling, from 1
}

// batch is the events of a stretch of the capture.
type batch struct {
	shares  []share // one for each worker
	events  int     // in all of them
	buffers [][]byte
	after   []func() // for the Extractor's goroutine, once the workers are done
	busy    sync.WaitGroup
}

// share is the events of one worker. Those of a pipeline are grouped, so that it
// takes them in a row: one at a time, in turn with hundreds of other streams,
// each would find its timeline gone from the cache.
type share struct {
	events  []event
	groups  []group
	sorted  []int32
	calls   []func()
	touched byte // keeps the compiler from dropping the loads in run
	_       [cacheLine]byte
}

type event struct {
	wire.Packet       // without octets if the event is a call
	group, call int32 // indexes
}

// group is the events of one pipeline.
type group struct {
	pipeline    *pipeline
	count, next int32
}

// mailbox is the way to a stream's pipeline.
type mailbox struct {
	pipeline *pipeline
	batch    int64 // the number of the last batch that had an event for it
	group    int32 // its place there
	worker   int32
}

func newWorkers(opts *Options) workers {
	if !opts.Parallel || opts.Join || opts.Live != nil {
		return workers{}
	}
	w := workers{count: min(runtime.GOMAXPROCS(0), maxWorkers)}
	w.beginBatch()
	return w
}

// mailboxOf gives the pipeline of the nth stream to a worker.
func (w *workers) mailboxOf(p *pipeline, n int64) mailbox {
	// Streams of one kind often come at even steps, which n alone would give to one worker.
	return mailbox{pipeline: p, worker: int32(uint64(uint32(n)*odd) * uint64(w.count) >> 32)}
}

func (w *workers) start() {
	for i := range w.count {
		queue := make(chan *batch, maxBatches+1)
		w.queues = append(w.queues, queue)
		go func() {
			for b := range queue {
				b.shares[i].run()
				b.busy.Done()
			}
		}()
	}
}

// catchUp returns when all that was passed on has been done.
func (w *workers) catchUp() {
	if w.queues != nil {
		w.send()
		w.collect(0)
	}
}

func (w *workers) stop() {
	w.catchUp()
	for _, queue := range w.queues {
		close(queue)
	}
	w.queues, w.free = nil, nil
}

func (b *share) run() {
	// Sort the events by stream, in one pass in the order of memory.
	b.sorted = slices.Grow(b.sorted[:0], len(b.events))[:len(b.events)]
	for i := range b.events {
		b.groups[b.events[i].group].count++
	}
	end := int32(0)
	for i := range b.groups {
		g := &b.groups[i]
		g.next, end = end, end+g.count
	}
	for i := range b.events {
		g := &b.groups[b.events[i].group]
		b.sorted[g.next] = int32(i)
		g.next++
	}
	for _, g := range b.groups {
		events := b.sorted[g.next-g.count : g.next]
		// Touched together, the packets come into the cache at once, and not each in turn.
		for _, i := range events {
			if raw := b.events[i].RTP; raw != nil {
				b.touched += raw[0] + raw[min(len(raw), cacheLine)-1]
			}
		}
		for _, i := range events {
			if e := &b.events[i]; e.RTP != nil {
				g.pipeline.add(&e.Packet)
			} else {
				b.calls[e.call]()
			}
		}
	}
}

// packet passes on a packet. Its octets must be in a buffer from [workers.Get],
// or never change.
func (w *workers) packet(to *mailbox, raw wire.RTP, arrival int64, cut bool) {
	if w.queues == nil {
		to.pipeline.add(&wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
		return
	}
	e := w.append(to)
	e.RTP, e.Arrival, e.Cut = raw, arrival, cut
}

// call has a function run by the owner of a pipeline, in turn with its packets.
func (w *workers) call(to *mailbox, do func()) {
	if w.queues == nil {
		do()
		return
	}
	e := w.append(to)
	b := &w.filling.shares[to.worker]
	e.RTP, e.call, b.calls = nil, int32(len(b.calls)), append(b.calls, do)
}

// afterwards has a function run on the Extractor's goroutine, once all that has
// been passed on so far is done. That keeps results in a stable order.
func (w *workers) afterwards(do func()) {
	if w.queues == nil {
		do()
		return
	}
	w.filling.after = append(w.filling.after, do)
}

func (w *workers) append(to *mailbox) *event {
	if w.filling.events == batchEvents {
		w.send()
	}
	w.filling.events++
	b := &w.filling.shares[to.worker]
	i := int32(len(b.events))
	if len(b.events) == cap(b.events) {
		b.events = slices.Grow(b.events, min(256+8*len(b.events), batchEvents/w.count*9/8))
	}
	b.events = b.events[:i+1]
	if to.batch != w.number {
		to.batch, to.group, b.groups = w.number, int32(len(b.groups)), append(b.groups, group{pipeline: to.pipeline})
	}
	b.events[i].group = to.group
	return &b.events[i]
}

func (w *workers) send() {
	w.filling.busy.Add(len(w.queues))
	for _, queue := range w.queues {
		queue <- w.filling
	}
	w.sent = append(w.sent, w.filling)
	w.collect(maxBatches)
	w.beginBatch()
}

func (w *workers) beginBatch() {
	if w.number++; len(w.spare) == 0 {
		w.spare = append(w.spare, &batch{shares: make([]share, w.count)})
	}
	w.filling, w.spare = w.spare[len(w.spare)-1], w.spare[:len(w.spare)-1]
}

// collect waits until no more than so many batches are with the workers.
func (w *workers) collect(most int) {
	for len(w.sent) > most {
		b := w.sent[0]
		b.busy.Wait()
		for _, do := range b.after {
			do()
		}
		w.sent, w.free, w.spare = slices.Delete(w.sent, 0, 1), append(w.free, b.buffers...), append(w.spare, b)
		b.events, b.buffers, b.after = 0, emptied(b.buffers), emptied(b.after)
		for i, s := range b.shares {
			b.shares[i] = share{events: s.events[:0], groups: emptied(s.groups), sorted: s.sorted, calls: emptied(s.calls)}
		}
	}
}

// emptied keeps a slice's room, but not what its elements point to.
func emptied[E any](s []E) []E { return slices.Delete(s, 0, len(s)) }

// buffers returns what keeps packets in place for the workers, or nil if none run.
func (w *workers) buffers() capture.Buffers {
	if w.queues == nil {
		return nil
	}
	return w
}

// Get implements [capture.Buffers].
func (w *workers) Get() (buf []byte) {
	if n := len(w.free); n > 0 {
		buf, w.free = w.free[n-1][:0], w.free[:n-1]
	}
	return buf
}

// Put implements [capture.Buffers].
func (w *workers) Put(buf []byte) {
	if w.filling.buffers = append(w.filling.buffers, buf); len(w.filling.buffers) == batchBuffers {
		w.send()
	}
}
