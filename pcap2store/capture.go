package pcap2store

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/vocfile/vocfile/pcap2store/internal/capture"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// drainTime is how long a live capture is still read after it is told to stop:
// its writer has usually had the same signal, and is writing its last packets.
const drainTime = 300 * time.Millisecond

// IsCapture reports whether a file whose first 12 bytes are head may be a
// capture. Any file in a supported compression may be one.
func IsCapture(head []byte) bool { return capture.Sniff(head) }

// ReadCapture takes the packets of a pcap, pcapng or rtpdump file, plain or
// compressed with gzip or zstd. Captures that are read in a row count as one.
//
// It returns [ErrNotCapture], or a [*store.FormatError] where the capture is
// damaged; the packets before the damage have then been taken, and the
// Extractor can go on. After any other error only [Extractor.Close] is of use.
//
// If ctx ends, a read of src may still be under way when ReadCapture returns.
func (x *Extractor) ReadCapture(ctx context.Context, src io.Reader) error {
	in := &baton{x: x, src: src, lastRead: time.Now()}
	result := make(chan error, 1)
	defer x.startHelper()()
	go func() {
		in.Lock()
		defer in.Unlock()
		result <- x.readPackets(in)
	}()
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for done, giveUp := ctx.Done(), (<-chan time.Time)(nil); ; {
		select {
		case err := <-result:
			return err
		case <-ticker.C:
			if err := in.tick(); err != nil {
				return err
			}
		case <-done:
			if done, giveUp = nil, time.After(0); x.opts.Live != nil {
				giveUp = time.After(drainTime)
			}
		case <-giveUp:
			in.Lock()
			defer in.Unlock()
			in.abandoned = true
			return ctx.Err()
		}
	}
}

// baton lets two goroutines take turns with an Extractor. One reads the capture
// and does all the work, since handing packets to another core costs more than
// it gains. The other keeps the time, and has its turn while the first is in a
// read, which may block for ever.
type baton struct {
	sync.Mutex
	x         *Extractor
	src       io.Reader
	lastRead  time.Time
	abandoned bool // the reading goroutine must not touch the Extractor again
}

var errAbandoned = errors.New("abandoned")

func (b *baton) Read(p []byte) (int, error) {
	if b.abandoned {
		return 0, errAbandoned
	} else if b.x.err() != nil {
		return 0, b.x.err()
	}
	b.lastRead = time.Now()
	b.Unlock()
	n, err := b.src.Read(p)
	if b.Lock(); b.abandoned {
		return 0, errAbandoned
	}
	return n, err
}

func (b *baton) tick() error {
	b.Lock()
	defer b.Unlock()
	x := b.x
	if x.opts.Live != nil { // the capture's clock runs on while nothing comes
		x.advance(x.now + int64(time.Since(b.lastRead)))
	}
	if x.opts.OnProgress != nil {
		x.call(func() { x.opts.OnProgress(x.Summary()) })
	}
	b.abandoned = x.err() != nil
	return x.err()
}

func (x *Extractor) readPackets(in *baton) error {
	r, err := capture.NewReader(in)
	if err != nil {
		return err
	}
	defer r.Close()
	var rec capture.Record
	var d packet.Datagram
	for {
		err := r.Next(&rec)
		switch {
		case in.abandoned:
			return errAbandoned
		case x.err() != nil || err == io.EOF:
			return x.err()
		case err != nil:
			return err
		case rec.Link == capture.LinkRTPDump:
			d = packet.Datagram{Flow: packet.NewFlow(r.Src, r.Dst), Time: rec.Time, Payload: rec.Data, Cut: rec.Cut}
		case !x.decoder.Decode(&d, rec.Link, rec.Data, rec.Time):
			continue
		}
		x.route(&d)
	}
}
