package packet

import (
	"bytes"
	"container/list"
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

type partial struct {
	key   fragmentKey
	began int64
	data  []byte
	have  []bool // by units of 8 bytes
	units int    // how many of have are true
	size  int    // -1 until the last fragment has come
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
	r.bytes += max(end-len(p.data), 0)
	if len(p.records) < maxDatagram/8 {
		p.records = append(p.records, *records...)
	}
	if p.put(f) {
		*records = p.records
		r.remove(e)
		r.noteWhole(p, d.Time)
		return p.data
	}
	for r.order.Len() > maxOpenDatagrams || r.bytes > maxFragmentBytes {
		oldest, cause := r.order.Front(), droppedFragments
		if d.Time-oldest.Value.(*partial).began > fragmentLife {
			cause = lostFragments
		}
		r.drop(oldest, cause, unread)
	}
	return nil
}

func (r *reassembler) noteWhole(p *partial, now int64) {
	if r.whole == nil {
		r.whole = recent.New[fragmentKey, *partial](maxWhole, maxFragmentBytes/8, nil)
	}
	p.began = now
	r.whole.Put(p.key, p, len(p.data))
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

// takes reports whether f can belong to the same datagram as the fragments so far.
func (p *partial) takes(f fragment, now int64) bool {
	end := f.offset + len(f.data)
	if now-p.began > fragmentLife || p.size >= 0 && (end > p.size || !f.more && end != p.size) || !f.more && end < len(p.data) {
		return false
	}
	for at := f.offset; at < min(end, len(p.data)); at += 8 {
		if to := min(at+8, end, len(p.data)); p.have[at/8] && !bytes.Equal(p.data[at:to], f.data[at-f.offset:to-f.offset]) {
			return false
		}
	}
	return true
}

func (p *partial) put(f fragment) (whole bool) {
	end := f.offset + len(f.data)
	if end > len(p.data) {
		p.data = append(p.data, make([]byte, end-len(p.data))...)
		p.have = append(p.have, make([]bool, (end+7)/8-len(p.have))...)
	}
	copy(p.data[f.offset:], f.data)
	for unit := f.offset / 8; unit < (end+7)/8; unit++ {
		if !p.have[unit] {
			p.have[unit] = true
			p.units++
		}
	}
	if !f.more {
		p.size = end
	}
	return p.size >= 0 && p.units == len(p.have)
}

func (r *reassembler) remove(e *list.Element) {
	p := r.order.Remove(e).(*partial)
	r.bytes -= len(p.data)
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
