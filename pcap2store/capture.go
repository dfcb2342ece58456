package pcap2store

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/capture"
	"github.com/vocfile/vocfile/internal/packet"
)

const (
	batches = 4 // between the goroutine that reads a capture and the one that takes its packets
	// drainTime is how long a live capture is still read after it is told to
	// stop: its writer has usually had the same signal, and is writing its last packets.
	drainTime = 300 * time.Millisecond
)

// batch is the datagrams from one read of a capture.
type batch struct {
	datagrams []packet.Datagram
	data      []byte
	unread    packet.Unread
	err       error // after these datagrams; io.EOF at the end
}

// ReadCapture takes the packets of a pcap, pcapng or rtpdump file, plain or
// compressed with gzip or zstd. Captures that are read in a row count as one.
//
// It returns [ErrNotCapture], or a [*store.FormatError] where the capture is
// damaged; the packets before the damage have then been taken, and the
// Extractor can go on. After any other error only [Extractor.Close] is of use.
//
// If ctx ends, a read of src may still be under way when ReadCapture returns.
func (x *Extractor) ReadCapture(ctx context.Context, src io.Reader) error {
	full, empty, stop := make(chan *batch, batches), make(chan *batch, batches), make(chan struct{})
	defer close(stop)
	for range batches {
		empty <- new(batch)
	}
	if x.decoder == nil {
		x.decoder = new(packet.Decoder)
	}
	decoder := x.decoder
	x.decoder = nil // until the reader is known to be done with it
	go (&captureReader{decoder: decoder, full: full, empty: empty, stop: stop}).run(src)

	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	done, drained := ctx.Done(), (<-chan time.Time)(nil)
	lastRead := time.Now()
	for x.err == nil {
		select {
		case b := <-full:
			x.take(b)
			if lastRead = time.Now(); b.err != nil && x.err == nil {
				if x.decoder = decoder; b.err == io.EOF {
					return nil
				}
				return b.err
			}
			empty <- b
		case <-ticker.C:
			if x.opts.Live != nil && len(full) == 0 { // the capture's clock runs on while nothing comes
				x.advance(x.now + int64(time.Since(lastRead)))
			}
			if x.opts.OnProgress != nil {
				x.opts.OnProgress(x.Summary())
			}
		case <-done:
			if x.opts.Live == nil {
				return ctx.Err()
			}
			done, drained = nil, time.After(drainTime)
		case <-drained:
			for len(full) > 0 {
				x.take(<-full)
			}
			return ctx.Err()
		}
	}
	return x.err
}

func (x *Extractor) take(b *batch) {
	for i := range b.datagrams {
		d := &b.datagrams[i]
		if d.Time == 0 && x.opts.Live != nil {
			d.Time = time.Now().UnixNano()
		}
		x.route(d)
	}
	x.countUnread(b.unread)
}

func (x *Extractor) countUnread(unread packet.Unread) {
	for cause, n := range unread {
		x.unread.Add(cause, n)
	}
}

// captureReader takes a capture apart on a goroutine of its own.
type captureReader struct {
	decoder     *packet.Decoder
	full, empty chan *batch
	stop        <-chan struct{}
	batch       *batch // nil once it has been told to stop
}

func (c *captureReader) run(src io.Reader) {
	c.batch = <-c.empty
	r, err := capture.NewReader(src)
	if err == nil {
		defer r.Close()
		r.BeforeRead = func() {
			if c.batch != nil && (len(c.batch.datagrams) > 0 || c.decoder.Unread != nil) {
				c.send()
			}
		}
		err = c.read(r)
	}
	if c.batch != nil {
		c.batch.err, c.batch.unread, c.decoder.Unread = err, c.decoder.Unread, nil
		c.full <- c.batch
	}
}

func (c *captureReader) read(r *capture.Reader) error {
	var rec capture.Record
	for {
		if err := r.Next(&rec); err != nil || c.batch == nil {
			return err
		}
		b := c.batch
		b.datagrams = slices.Grow(b.datagrams, 1)[:len(b.datagrams)+1]
		d := &b.datagrams[len(b.datagrams)-1]
		if rec.Link == capture.LinkRTPDump {
			*d = packet.Datagram{Flow: packet.NewFlow(r.Src, r.Dst), Time: rec.Time, Payload: rec.Data, Cut: rec.Cut}
		} else if !c.decoder.Decode(d, rec.Link, rec.Data, rec.Time) {
			b.datagrams = b.datagrams[:len(b.datagrams)-1]
			continue
		}
		at := len(b.data)
		b.data = append(b.data, d.Payload...)
		d.Payload = b.data[at:]
	}
}

// send hands over the batch and takes an empty one.
func (c *captureReader) send() {
	c.batch.unread, c.decoder.Unread = c.decoder.Unread, nil
	c.full <- c.batch // there is room for every batch
	select {
	case c.batch = <-c.empty:
		c.batch.datagrams, c.batch.data = c.batch.datagrams[:0], c.batch.data[:0]
	case <-c.stop:
		c.batch = nil
	}
}
