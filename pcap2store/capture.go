package pcap2store

import (
	"context"
	"errors"
	"io"

	"github.com/vocfile/vocfile/pcap2store/internal/capture"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/store"
)

// IsCapture reports whether a file whose first 12 bytes are head may be a
// capture. Any file in a supported compression may be one.
func IsCapture(head []byte) bool { return capture.Sniff(head) }

// ReadCapture takes the packets of a pcap, pcapng or rtpdump file, plain or
// compressed with gzip, zstd, xz, bzip2 or lz4. Captures that are read in a row count as one.
//
// It returns [ErrNotCapture], or a [*store.FormatError] where the capture is
// damaged; the packets before the damage have then been taken, and the
// Extractor can go on. After any other error only [Extractor.Close] is of use.
//
// If ctx ends, a read of src may still be under way when ReadCapture returns.
func (x *Extractor) ReadCapture(ctx context.Context, src io.Reader) error {
	return x.ReadCaptures(ctx, Capture{Open: func() (io.ReadCloser, error) { return io.NopCloser(src), nil }, Once: true})
}

// Capture is a capture among several.
type Capture struct {
	// Open returns the capture from its start. It may be called twice, unless
	// Once is set, as it must be for a pipe or whatever else may block.
	Open func() (io.ReadCloser, error)
	Once bool
	// OnFault, if set, is given the error that [Extractor.ReadCapture] would
	// return for a capture that is damaged or is none, and the others are read on.
	OnFault func(error)
	// NoSignalling says that an earlier reading has found no Summary.Signalling in it, so that [NewRingSurvey] need not look for any.
	NoSignalling bool
}

// ReadCaptures is [Extractor.ReadCapture] for captures in any order. They are
// read in order of time, merged where they overlap, and opened only when they
// are needed. One whose times are missing or stand still is read after the one
// before it in the list.
func (x *Extractor) ReadCaptures(ctx context.Context, captures ...Capture) error {
	r := newReader(ctx, x)
	defer r.close()
	var sources []capture.Source
	for _, c := range captures {
		failed := func(err error) error { return r.fault(c, err) }
		sources = append(sources, capture.Source{Open: r.opener(c), Once: c.Once, Failed: failed})
	}
	var readErr error
	x.inBulk(func() {
		merger := capture.NewMerger(sources)
		defer merger.Close()
		readErr = x.readPackets(merger)
	})
	if err := x.shared.err(); err != nil {
		return err
	}
	if r.err != nil {
		return r.err
	}
	return readErr
}

// isOfContent reports whether an error lies in what a capture holds, and not in reading it.
func isOfContent(err error) bool {
	_, isDamaged := errors.AsType[*store.FormatError](err)
	return isDamaged || errors.Is(err, ErrNotCapture)
}

// fault gives an error to the capture's OnFault if the others can be read on, and returns it if not.
func (r *reader) fault(c Capture, err error) error {
	if c.OnFault == nil || r.err != nil || !isOfContent(err) {
		return err
	}
	r.x.shared.call(func() { c.OnFault(err) })
	return nil
}

func (x *Extractor) readPackets(merger *capture.Merger) error {
	var d packet.Datagram
	for x.shared.failure.Load() == nil {
		rec, err := merger.Next()
		switch {
		case err == io.EOF:
			return nil
		case err != nil:
			return err
		case rec.Link == capture.LinkRTPDump:
			d = packet.Datagram{Flow: packet.NewFlow(rec.Ends.Src, rec.Ends.Dst), Time: rec.Time, Payload: rec.Data, Cut: rec.Cut}
		case !x.decoder.Decode(&d, rec.Link, rec.Data, rec.Time):
			continue
		}
		x.route(&d)
		for x.decoder.More(&d) {
			x.route(&d)
		}
	}
	return nil
}
