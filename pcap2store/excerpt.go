package pcap2store

import (
	"context"
	"errors"
	"io"

	"github.com/vocfile/vocfile/pcap2store/internal/capture"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// Excerpt is the packets of some calls in captures, as they are there: their SIP, RTP and RTCP, with every tunnel and fragment.
type Excerpt struct {
	// Packets counts them, and HasKeys says that their SIP has keys for SRTP.
	Packets int64
	HasKeys bool
	// HasOtherCalls says that their TCP segments hold SIP of other calls too.
	HasOtherCalls bool

	captures    []Capture
	chosen      []uint64 // a bit for each record
	nanoseconds bool
}

// ErrSeveralLinks says that packets cannot be written as pcap, which has one link type.
var ErrSeveralLinks = errors.New("the packets have several link types, and a pcap has only one")

// Selection says which packets are wanted of some captures.
type Selection struct {
	// Streams are wanted with their calls. Among are all that an Extractor has found in those captures.
	Streams, Among []Stream
	// CallIDs are those of further calls, which need have no stream.
	CallIDs []string
}

// NewExcerpt finds the packets of a Selection. No capture may be one that can be read only once.
func NewExcerpt(ctx context.Context, s Selection, captures ...Capture) (*Excerpt, error) {
	e := &Excerpt{captures: captures}
	c := newChooser(e, s)
	var decoder packet.Decoder
	var d packet.Datagram
	err := e.eachRecord(ctx, func(number int64, rec *capture.Record) error {
		if rec.Link == capture.LinkRTPDump {
			return errors.New("an rtpdump file has no whole packets")
		}
		decoder.Records = append(decoder.Records[:0], number)
		for ok := decoder.Decode(&d, rec.Link, rec.Data, rec.Time); ok; ok = decoder.More(&d) {
			c.consider(&d, decoder.Records)
		}
		e.nanoseconds = e.nanoseconds || rec.Time%1000 != 0
		return nil
	})
	if err != nil {
		return nil, err
	}
	return e, nil
}

func (e *Excerpt) has(number int64) bool {
	return number/64 < int64(len(e.chosen)) && e.chosen[number/64]>>(number%64)&1 != 0
}

func (e *Excerpt) choose(records []int64) {
	for _, number := range records {
		if !e.has(number) {
			e.chosen = append(e.chosen, make([]uint64, max(number/64+1-int64(len(e.chosen)), 0))...)
			e.chosen[number/64] |= 1 << (number % 64)
			e.Packets++
		}
	}
}

// eachRecord numbers them in order of time. Like an Extractor, it reads a damaged capture up to the damage.
func (e *Excerpt) eachRecord(ctx context.Context, each func(number int64, rec *capture.Record) error) error {
	var sources []capture.Source
	for _, c := range e.captures {
		sources = append(sources, capture.Source{Open: c.Open, Failed: func(err error) error {
			if isOfContent(err) {
				return nil
			}
			return err
		}})
	}
	merger := capture.NewMerger(sources)
	defer merger.Close()
	for number := int64(0); ctx.Err() == nil; number++ {
		rec, err := merger.Next()
		if err == io.EOF {
			return nil
		}
		if err == nil {
			err = each(number, rec)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Write reads the captures again, and writes the packets as pcapng, or else as pcap.
func (e *Excerpt) Write(ctx context.Context, dst io.Writer, ng bool) error {
	var w *capture.Writer
	var written int64
	err := e.eachRecord(ctx, func(number int64, rec *capture.Record) error {
		if !e.has(number) {
			return nil
		}
		if w == nil {
			w = capture.NewWriter(dst, ng, e.nanoseconds, rec.Link)
		}
		written++
		if !w.Write(rec) {
			return ErrSeveralLinks
		}
		return nil
	})
	if err == nil && written != e.Packets {
		err = errors.New("a capture has changed while it was read")
	}
	if err != nil || w == nil {
		return err
	}
	return w.Flush()
}
