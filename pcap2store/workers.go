package pcap2store

import (
	"runtime"
	"slices"
	"sync"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

const (
	maxWorkers = 16
	// The room of a stream's parcel, which holds about two seconds. Among many
	// streams, and at the start of each, it is a quarter of that.
	parcelBytes = 4096
	fewStreams  = 512
	// largePacket is the size from which a quarter would hold too few.
	largePacket = 128
	// A batch is sent off when it has so many events for each worker.
	batchEvents = 64
	// maxBatches is how many may be with the workers at once.
	maxBatches = 8
)

// workers carries what a stream says to its pipeline. With Options.Parallel each
// pipeline belongs to one worker for its whole life. Its packets reach it in
// parcels: one at a time, in turn with hundreds of other streams, each would find
// its timeline gone from the cache. Otherwise, and between captures, every
// message is a plain call.
type workers struct {
	count  int           // 0 unless Options.Parallel applies
	queues []chan *batch // nil while they are not running

	filling *batch
	sent    []*batch // oldest first
	spare   []*batch
	free    [2][]wire.Backlog // small parcels, and large ones
}

// batch is the events of a stretch of the capture.
type batch struct {
	shares [][]event // for each worker
	events int       // in all of them
	after  []func()  // for the Extractor's goroutine, once the workers are done
	busy   sync.WaitGroup
}

// event is a parcel for a pipeline, or a call.
type event struct {
	pipeline *pipeline
	parcel   wire.Backlog
	call     func()
}

// mailbox is the way to a stream's pipeline.
type mailbox struct {
	parcel   wire.Backlog // that is being filled; it has no room otherwise
	pipeline *pipeline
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
			scratch := make([]convert.Following, parcelBytes/(2*wire.HeaderSize))
			for b := range queue {
				for _, e := range b.shares[i] {
					if e.call == nil {
						e.pipeline.addAll(&e.parcel, scratch)
					} else {
						e.call()
					}
				}
				b.busy.Done()
			}
		}()
	}
}

// catchUp returns when all that was passed on to some streams has been done.
func (w *workers) catchUp(streams []*stream) {
	if w.queues != nil {
		for _, s := range streams {
			w.post(&s.mailbox)
		}
		w.send()
		w.collect(0)
	}
}

func (w *workers) stop(streams []*stream) {
	w.catchUp(streams)
	for _, queue := range w.queues {
		close(queue)
	}
	w.queues, w.free = nil, [2][]wire.Backlog{}
}

// packet passes on a packet that does not fit in the stream's parcel, if it has one.
func (w *workers) packet(to *mailbox, raw wire.RTP, arrival int64, cut bool, streams int) {
	if w.queues == nil {
		to.pipeline.add(&wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
		return
	}
	large := to.parcel.Len() > 0 && (streams <= fewStreams || len(raw) > largePacket)
	w.post(to)
	to.parcel = w.newParcel(large)
	to.parcel.Add(&wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
}

func (w *workers) newParcel(large bool) (p wire.Backlog) {
	free, share := &w.free[0], 4
	if large {
		free, share = &w.free[1], 1
	}
	if n := len(*free); n > 0 {
		p, *free = (*free)[n-1], (*free)[:n-1]
		p.Reset()
		return p
	}
	return wire.NewBacklog(parcelBytes / share)
}

func (w *workers) post(from *mailbox) {
	if parcel := from.parcel; parcel.Len() > 0 {
		from.parcel = wire.Backlog{}
		w.append(from, event{pipeline: from.pipeline, parcel: parcel})
	}
}

// call has a function run by the owner of a pipeline, in turn with its packets.
func (w *workers) call(to *mailbox, do func()) {
	if w.queues == nil {
		do()
		return
	}
	w.post(to)
	w.append(to, event{call: do})
}

// afterwards has a function run on the Extractor's goroutine, once all the calls
// so far are done. That keeps results in a stable order.
func (w *workers) afterwards(do func()) {
	if w.queues == nil {
		do()
		return
	}
	w.filling.after = append(w.filling.after, do)
}

func (w *workers) append(to *mailbox, e event) {
	if w.filling.events == batchEvents*w.count {
		w.send()
	}
	w.filling.events++
	w.filling.shares[to.worker] = append(w.filling.shares[to.worker], e)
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
	if len(w.spare) == 0 {
		w.spare = append(w.spare, &batch{shares: make([][]event, w.count)})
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
		for i, events := range b.shares {
			for _, e := range events {
				w.recycle(e.parcel)
			}
			b.shares[i] = emptied(events)
		}
		w.sent, w.spare, b.events, b.after = slices.Delete(w.sent, 0, 1), append(w.spare, b), 0, emptied(b.after)
	}
}

// recycle lets go of a parcel that has grown for one large packet.
func (w *workers) recycle(p wire.Backlog) {
	switch p.Room() {
	case parcelBytes / 4:
		w.free[0] = append(w.free[0], p)
	case parcelBytes:
		w.free[1] = append(w.free[1], p)
	}
}

// emptied keeps a slice's room, but not what its elements point to.
func emptied[E any](s []E) []E { return slices.Delete(s, 0, len(s)) }
