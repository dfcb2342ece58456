// Package listen receives UDP datagrams for a live Extractor. Its sockets are
// read by goroutines that wait for nothing else, and it never transmits.
package listen

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/pcap2store"
)

const (
	socketBuffer = 16 << 20 // asked for; the system may grant less, and drops are reported
	takeEvery    = 20 * time.Millisecond
)

// Listener is a set of bound sockets.
type Listener struct {
	// Bound are the addresses, with the port that the system chose for a 0.
	Bound []Address

	// Allowed, if set before Run, says which hosts are heard. It may be called from any goroutine.
	Allowed func(netip.Addr) bool

	fixed   []*Socket
	began   time.Time
	readers sync.WaitGroup

	mu      sync.Mutex
	opened  map[*Socket]bool // by Open
	stopped bool
	queue   queue
	dropped int64
	// The kernel counts for each socket, and forgets that with it.
	kernelDropped int64
	dropsOf       map[*net.UDPConn]int64
	err           error
}

// Listen binds the addresses. Multicast groups are joined on the interface, or
// where the system chooses if that is nil. The caller must call Close.
func Listen(addresses []Address, on *net.Interface) (*Listener, error) {
	l := &Listener{began: time.Now(), opened: map[*Socket]bool{}}
	for _, a := range addresses {
		for port := int(a.First); port <= int(a.Last); port++ {
			conn, err := bind(a, uint16(port), on)
			if err != nil {
				l.Close()
				return nil, err
			}
			enlarge(conn)
			l.fixed = append(l.fixed, &Socket{conn: conn, address: localAddr(conn)})
		}
		if a.First == 0 {
			a.First = l.fixed[len(l.fixed)-1].address.Port()
			a.Last = a.First
		}
		l.Bound = append(l.Bound, a)
	}
	return l, nil
}

func bind(a Address, port uint16, on *net.Interface) (*net.UDPConn, error) {
	if a.Addr.IsMulticast() {
		return bindGroup(a.network(), netip.AddrPortFrom(a.Addr, port), on)
	}
	return net.ListenUDP(a.network(), &net.UDPAddr{IP: a.Addr.AsSlice(), Zone: a.Addr.Zone(), Port: int(port)})
}

func localAddr(conn *net.UDPConn) netip.AddrPort { return conn.LocalAddr().(*net.UDPAddr).AddrPort() }

// Close closes the sockets.
func (l *Listener) Close() {
	for _, conn := range l.conns() {
		conn.Close()
	}
}

func (l *Listener) conns() (all []*net.UDPConn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range slices.AppendSeq(slices.Clone(l.fixed), maps.Keys(l.opened)) {
		all = append(all, s.conn)
	}
	return all
}

// now is the arrival clock. It does not step when the time of day is set.
func (l *Listener) now() time.Time { return l.began.Add(time.Since(l.began)) }

// Skew returns how far the time of day has been set since the arrival clock began.
func (l *Listener) Skew() time.Duration {
	now := time.Now()
	return (now.Round(0).Sub(l.began.Round(0)) - now.Sub(l.began)).Round(100 * time.Millisecond)
}

// Dropped returns how many datagrams the kernel has dropped, where it tells,
// and how many found the queue full.
func (l *Listener) Dropped() (kernel, queue int64) {
	now := kernelDrops(l.conns())
	l.mu.Lock()
	defer l.mu.Unlock()
	for conn, drops := range now {
		l.kernelDropped += max(drops-l.dropsOf[conn], 0)
	}
	l.dropsOf = now
	return l.kernelDropped, l.dropped
}

// Run feeds x until ctx ends, and then with what the sockets still hold. It
// calls each between batches.
func (l *Listener) Run(ctx context.Context, x *pcap2store.Extractor, each func()) error {
	for _, s := range l.fixed {
		receive := oneAtATime(s)
		if runtime.GOOS == "linux" && len(l.fixed) <= fewSockets {
			receive = inBatches(s)
		}
		l.readers.Go(func() { l.read(s, receive) })
	}
	tick := time.NewTicker(takeEvery)
	defer tick.Stop()
	var err error
	for err == nil && ctx.Err() == nil {
		select {
		case <-tick.C:
			err = l.feed(x)
			each()
		case <-ctx.Done():
		}
	}
	l.mu.Lock()
	l.stopped = true
	l.mu.Unlock()
	for _, conn := range l.conns() {
		conn.SetReadDeadline(time.Now())
	}
	l.readers.Wait()
	lastErr := l.feed(x)
	return ordered.FirstError(err, lastErr)
}

func (l *Listener) feed(x *pcap2store.Extractor) error {
	l.mu.Lock()
	now := l.now()
	err := l.err
	blocks := l.queue.take()
	l.mu.Unlock()
	for i, b := range blocks {
		if err := b.each(x.Add); err != nil {
			return err
		}
		l.mu.Lock()
		l.queue.giveBack(b)
		l.mu.Unlock()
		blocks[i] = nil
	}
	return errors.Join(err, x.Advance(now))
}

// put queues datagrams, which arrive now. Taking the time under the lock keeps
// the queue in order of time.
func (l *Listener) put(datagrams []pcap2store.Datagram) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	for i := range datagrams {
		if !l.queue.add(&datagrams[i], now, maxBlocks) {
			l.dropped++
		}
	}
}

// Signal queues a SIP message of less than 64 KiB that has come or gone another way. It has some room where media has none.
func (l *Listener) Signal(src, dst netip.AddrPort, message []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.queue.add(&pcap2store.Datagram{Src: src, Dst: dst, Payload: message}, l.now(), maxBlocks+signalBlocks) {
		l.dropped++
	}
}
