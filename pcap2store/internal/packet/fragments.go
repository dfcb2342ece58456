package packet

import (
	"bytes"
	"container/list"
	"slices"
	"sort"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/vocfile/vocfile/internal/recent"
)

const (
	maxOpenDatagrams = 4096
	maxFragmentBytes = 8 << 20
	maxDatagram      = 65535
	maxWhole         = 256
	copyLife         = int64(time.Second)
	fragmentLife     = int64(30 * time.Second) // as in Linux
)

type fragment struct {
	id     uint32
	proto  layers.IPProtocol
	offset int
	more   bool
	data   []byte
}

type fragmentKey struct {
	src, dst Addr
	id       uint32
	proto    layers.IPProtocol
}

// piece is some octets of a datagram.
type piece struct {
	offset int
	data   []byte
}

func (p piece) end() int { return p.offset + len(p.data) }

// pieceOverhead is what a piece is counted for beside its octets.
const pieceOverhead = 40

type partial struct {
	key   fragmentKey
	began int64
	// pieces are in order, and do not overlap. Only what has come takes memory.
	pieces []piece
	bytes  int // in them
	size   int // -1 until the last fragment has come
	// isCopy says that its fragments so far repeat a datagram that has just been whole, as they do
	// where a mirror shows each twice. Nothing is lost if no more come.
	isCopy  bool
	records []int64
}

// reassembler joins IPv4 and IPv6 fragments, in any order. That of gopacket
// has no bounds, no IPv6, and refuses a last fragment of under 8 bytes.
type reassembler struct {
	open  map[fragmentKey]*list.Element
	order list.List // of *partial, oldest first
	bytes int
	whole *recent.Map[fragmentKey, *partial] // the latest, with the time of their last fragment
}

// add returns the whole datagram once f completes it. records are those of f, and then those of all its fragments.
func (r *reassembler) add(d *Datagram, f fragment, records *[]int64, unread *Unread) []byte {
	end := f.offset + len(f.data)
	if end > maxDatagram || f.more && len(f.data)%8 != 0 {
		unread.add(malformed)
		return nil
	}
	key := fragmentKey{d.SrcAddr, d.DstAddr, f.id, f.proto}
	e := r.open[key]
	isCopy := r.repeatsWhole(key, f, d.Time)
	if e != nil && !e.Value.(*partial).goesOnWith(f, isCopy, d.Time) { // the identifier is in use again
		r.drop(e, lostFragments, unread)
		e = nil
	}
	if e == nil {
		if r.open == nil {
			r.open = map[fragmentKey]*list.Element{}
		}
		e = r.order.PushBack(&partial{key: key, began: d.Time, size: -1, isCopy: isCopy})
		r.open[key] = e
	}
	p := e.Value.(*partial)
	if len(p.records) < maxDatagram/8 {
		p.records = append(p.records, *records...)
	}
	r.bytes -= p.memory()
	p.put(f)
	r.bytes += p.memory()
	if p.bytes == p.size {
		*records = p.records
		r.remove(e)
		r.noteWhole(p, d.Time)
		return p.pieces[0].data
	}
	r.keepToLimits(d.Time, unread)
	return nil
}

// keepToLimits drops the oldest datagrams.
func (r *reassembler) keepToLimits(now int64, unread *Unread) {
	for r.order.Len() > maxOpenDatagrams || r.bytes > maxFragmentBytes {
		oldest := r.order.Front()
		cause := droppedFragments
		if now-oldest.Value.(*partial).began > fragmentLife {
			cause = lostFragments
		}
		r.drop(oldest, cause, unread)
	}
}

func (r *reassembler) noteWhole(p *partial, now int64) {
	if r.whole == nil {
		r.whole = recent.New[fragmentKey, *partial](maxWhole, maxFragmentBytes/8, nil)
	}
	data := make([]byte, 0, p.size)
	for _, piece := range p.pieces {
		data = append(data, piece.data...)
	}
	p.pieces = []piece{{0, data}}
	p.began = now
	r.whole.Put(p.key, p, p.size)
}

func (r *reassembler) repeatsWhole(key fragmentKey, f fragment, now int64) bool {
	if r.whole == nil {
		return false
	}
	p, known := r.whole.Get(key)
	return known && now-p.began <= copyLife && p.takes(f, now)
}

// goesOnWith keeps the copy of an old fragment out of a new datagram.
func (p *partial) goesOnWith(f fragment, isCopy bool, now int64) bool {
	return (isCopy || !p.isCopy) && p.takes(f, now)
}

func (p *partial) memory() int { return p.bytes + pieceOverhead*len(p.pieces) }

// firstAfter returns the index of the first piece that does not end by an offset.
func (p *partial) firstAfter(offset int) int {
	return sort.Search(len(p.pieces), func(i int) bool { return p.pieces[i].end() > offset })
}

// takes reports whether f can belong to the same datagram as the fragments so far.
func (p *partial) takes(f fragment, now int64) bool {
	end := f.offset + len(f.data)
	isBeyondLast := p.size >= 0 && end > p.size
	endsTooSoon := !f.more && (end < p.size || p.firstAfter(end) < len(p.pieces))
	if now-p.began > fragmentLife || isBeyondLast || endsTooSoon {
		return false
	}
	for _, known := range p.pieces[p.firstAfter(f.offset):] {
		from := max(known.offset, f.offset)
		to := min(known.end(), end)
		if from >= to {
			break
		}
		if !bytes.Equal(known.data[from-known.offset:to-known.offset], f.data[from-f.offset:to-f.offset]) {
			return false
		}
	}
	return true
}

// put keeps those octets of a fragment that are new.
func (p *partial) put(f fragment) {
	end := f.offset + len(f.data)
	if !f.more {
		p.size = end
	}
	at := f.offset
	for i := p.firstAfter(at); at < end; i++ {
		gapEnd := end
		if i < len(p.pieces) {
			gapEnd = min(p.pieces[i].offset, end)
		}
		if at < gapEnd {
			p.pieces = slices.Insert(p.pieces, i, piece{at, bytes.Clone(f.data[at-f.offset : gapEnd-f.offset])})
			p.bytes += gapEnd - at
		}
		at = p.pieces[i].end()
	}
}

func (r *reassembler) remove(e *list.Element) {
	p := r.order.Remove(e).(*partial)
	r.bytes -= p.memory()
	delete(r.open, p.key)
}

func (r *reassembler) drop(e *list.Element, cause Cause, unread *Unread) {
	if !e.Value.(*partial).isCopy {
		unread.add(cause)
	}
	r.remove(e)
}

func (r *reassembler) dropAll(unread *Unread) {
	for r.order.Len() > 0 {
		r.drop(r.order.Front(), lostFragments, unread)
	}
}
