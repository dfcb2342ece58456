package pcap2store

import (
	"slices"
	"sync"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	maxWorkers = 16
	// A large chunk holds about two seconds of a stream. Among many streams, and at the start of each, it is a small one.
	largeChunk = 4096
	smallChunk = 1024
	fewStreams = 512
	// largePacket is the size from which a small chunk would hold too few.
	largePacket = 128
	// A batch is sent off when it has so many events for each worker.
	batchEvents = 64
	// maxBatches is how many may be with the workers at once.
	maxBatches = 8
)

// workers is the dispatcher of Options.Parallel. Each pipeline belongs to one worker for
// its whole life. Its packets reach it in chunks: one at a time, in turn with hundreds
// of other streams, each would find its timeline gone from the cache.
type workers struct {
	queues []chan *batch

	filling *batch
	sent    []*batch // oldest first
	spare   []*batch

	small, large chunkPool
}

// batch is the events of a stretch of the capture.
type batch struct {
	shares [][]event // for each worker
	events int       // in all of them
	after  []func()  // for the Extractor's goroutine, once the workers are done
	busy   sync.WaitGroup
}

// event is a chunk for a pipeline, or a call.
type event struct {
	pipeline *pipeline
	chunk    wire.Backlog
	call     func()
}

func startWorkers(count int) *workers {
	w := &workers{small: chunkPool{size: smallChunk}, large: chunkPool{size: largeChunk}}
	for i := range count {
		queue := make(chan *batch, maxBatches+1)
		w.queues = append(w.queues, queue)
		go work(i, queue)
	}
	w.beginBatch()
	return w
}

func work(share int, queue <-chan *batch) {
	scratch := make([]convert.Following, largeChunk/(2*wire.HeaderSize))
	for b := range queue {
		for _, e := range b.shares[share] {
			if e.call == nil {
				e.pipeline.addAll(&e.chunk, scratch)
			} else {
				e.call()
			}
		}
		b.busy.Done()
	}
}

func (w *workers) packet(to *link, raw wire.RTP, arrival int64, cut bool, streams int) {
	pool := &w.small
	hasFilledOne := to.chunk.Len() > 0
	if hasFilledOne && (streams <= fewStreams || len(raw) > largePacket) {
		pool = &w.large
	}
	w.passChunk(to)
	to.chunk = pool.take()
	to.chunk.Add(&wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
}

func (w *workers) call(to *link, do func()) {
	w.passChunk(to)
	w.append(to, event{call: do})
}

func (w *workers) afterwards(do func()) { w.filling.after = append(w.filling.after, do) }

func (w *workers) catchUp(streams []*stream) {
	for _, s := range streams {
		w.passChunk(&s.link)
	}
	w.send()
	w.collect(0)
}

func (w *workers) stop() {
	for _, queue := range w.queues {
		close(queue)
	}
}

func (w *workers) passChunk(from *link) {
	if from.chunk.Len() == 0 {
		return
	}
	e := event{pipeline: from.pipeline, chunk: from.chunk}
	from.chunk = wire.Backlog{}
	w.append(from, e)
}

func (w *workers) append(to *link, e event) {
	if w.filling.events == batchEvents*len(w.queues) {
		w.send()
	}
	worker := uint64(to.spread) * uint64(len(w.queues)) >> 32
	w.filling.events++
	w.filling.shares[worker] = append(w.filling.shares[worker], e)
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
	last := len(w.spare) - 1
	if last < 0 {
		w.filling = &batch{shares: make([][]event, len(w.queues))}
		return
	}
	w.filling = w.spare[last]
	w.spare = w.spare[:last]
}

// collect waits until no more than so many batches are with the workers.
func (w *workers) collect(most int) {
	for len(w.sent) > most {
		b := w.sent[0]
		b.busy.Wait()
		for _, do := range b.after {
			do()
		}
		w.sent = slices.Delete(w.sent, 0, 1)
		w.recycle(b)
	}
}

func (w *workers) recycle(b *batch) {
	for i, events := range b.shares {
		for _, e := range events {
			w.small.give(e.chunk)
			w.large.give(e.chunk)
		}
		b.shares[i] = emptied(events)
	}
	b.events = 0
	b.after = emptied(b.after)
	w.spare = append(w.spare, b)
}

// emptied keeps a slice's room, but not what its elements point to.
func emptied[E any](s []E) []E { return slices.Delete(s, 0, len(s)) }

// chunkPool keeps the chunks of one size that are not in use.
type chunkPool struct {
	size int
	free []wire.Backlog
}

func (p *chunkPool) take() wire.Backlog {
	last := len(p.free) - 1
	if last < 0 {
		return wire.NewBacklog(p.size)
	}
	chunk := p.free[last]
	p.free = p.free[:last]
	chunk.Reset()
	return chunk
}

// give passes over a chunk of another size, such as one that has grown for a large packet.
func (p *chunkPool) give(chunk wire.Backlog) {
	if chunk.Room() == p.size {
		p.free = append(p.free, chunk)
	}
}
