package pcap2store

import "github.com/vocfile/vocfile/pcap2store/internal/wire"

// dispatcher takes the packets of a stream to its pipeline, and all else that the stream has to tell it, in order.
type dispatcher interface {
	// packet passes on a packet for which the stream's chunk has no room. streams is how many are open.
	packet(to *link, raw wire.RTP, arrival int64, cut bool, streams int)
	// call has a function run by the owner of a pipeline, in turn with its packets.
	call(to *link, do func())
	// afterwards has a function run on the Extractor's goroutine, once all the calls
	// so far are done. That keeps results in a stable order.
	afterwards(do func())
	// catchUp returns when all that was passed on for some streams has been done.
	catchUp(streams []*stream)
	// stop frees a dispatcher that has caught up.
	stop()
}

// link is the way from a stream to its pipeline.
type link struct {
	chunk    wire.Backlog // of packets that workers are to take together; it has no room otherwise
	pipeline *pipeline
	spread   uint32 // chooses its worker
}

// direct makes plain calls.
type direct struct{}

func (direct) packet(to *link, raw wire.RTP, arrival int64, cut bool, _ int) {
	to.pipeline.add(&wire.Packet{RTP: raw, Arrival: arrival, Cut: cut})
}

func (direct) call(_ *link, do func()) { do() }
func (direct) afterwards(do func())    { do() }
func (direct) catchUp([]*stream)       {}
func (direct) stop()                   {}

// inBulk does work that has many packets, with every core if that was asked for. All is done when it returns.
func (x *Extractor) inBulk(work func()) {
	x.dispatcher = x.bulkDispatcher()
	work()
	x.dispatcher.catchUp(x.open)
	x.dispatcher.stop()
	x.dispatcher = direct{}
}
