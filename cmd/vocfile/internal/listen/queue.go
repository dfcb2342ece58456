package listen

import (
	"net/netip"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

const (
	blockBytes, blockDatagrams, blockBursts = 96 << 10, 4096, 1024
	// maxBlocks take 46 MiB.
	maxBlocks = 256
	// signalBlocks are the further ones that signalling may use.
	signalBlocks = 32
	// spareBlocks are kept for reuse. Those that a stall has needed are let go.
	spareBlocks = 16
)

// queue holds datagrams in blocks, with what a row of them shares stated once.
type queue struct {
	blocks, spare []*block
	inUse         int
}

type block struct {
	bursts []burst
	sizes  []uint16
	data   []byte
}

// burst is datagrams in a row that differ only in their payloads.
type burst struct {
	src, dst netip.AddrPort
	arrival  int64
	count    int32
	cut      bool
}

// add reports whether there was room.
func (q *queue) add(d *pcap2store.Datagram, arrival time.Time, mostBlocks int) bool {
	var b *block
	if n := len(q.blocks); n > 0 {
		b = q.blocks[n-1]
	}
	if b == nil || b.lacksRoom(len(d.Payload)) {
		if q.inUse >= mostBlocks {
			return false
		}
		b = q.emptyBlock()
		q.blocks = append(q.blocks, b)
		q.inUse++
	}
	at := arrival.UnixNano()
	if n := len(b.bursts); n == 0 || !b.bursts[n-1].continuesWith(d, at) {
		b.bursts = append(b.bursts, burst{src: d.Src, dst: d.Dst, arrival: at, cut: d.Cut})
	}
	b.bursts[len(b.bursts)-1].count++
	b.sizes = append(b.sizes, uint16(len(d.Payload)))
	b.data = append(b.data, d.Payload...)
	return true
}

func (b *block) lacksRoom(size int) bool {
	return len(b.bursts) == blockBursts || len(b.sizes) == blockDatagrams || len(b.data)+size > blockBytes
}

func (b *burst) continuesWith(d *pcap2store.Datagram, arrival int64) bool {
	if b.arrival != arrival || b.cut != d.Cut {
		return false
	}
	return b.src == d.Src && b.dst == d.Dst
}

func (q *queue) emptyBlock() *block {
	n := len(q.spare)
	if n == 0 {
		return &block{make([]burst, 0, blockBursts), make([]uint16, 0, blockDatagrams), make([]byte, 0, blockBytes)}
	}
	b := q.spare[n-1]
	q.spare = q.spare[:n-1]
	return b
}

// take empties the queue. Its blocks count as in use until they are given back.
func (q *queue) take() (blocks []*block) {
	blocks = q.blocks
	q.blocks = nil
	return blocks
}

func (q *queue) giveBack(b *block) {
	q.inUse--
	if len(q.spare) < spareBlocks {
		q.spare = append(q.spare, &block{b.bursts[:0], b.sizes[:0], b.data[:0]})
	}
}

func (b *block) each(do func(pcap2store.Datagram) error) error {
	sizes := b.sizes
	data := b.data
	for _, row := range b.bursts {
		d := pcap2store.Datagram{Src: row.src, Dst: row.dst, Arrival: time.Unix(0, row.arrival), Cut: row.cut}
		for _, size := range sizes[:row.count] {
			d.Payload = data[:size]
			data = data[size:]
			if err := do(d); err != nil {
				return err
			}
		}
		sizes = sizes[row.count:]
	}
	return nil
}
