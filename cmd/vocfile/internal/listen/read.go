package listen

import (
	"cmp"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"

	"github.com/vocfile/vocfile/pcap2store"
)

const (
	// maxDatagram is a jumbo frame. Anything longer is kept as cut.
	maxDatagram = 9216
	batchSize   = 64
	// fewSockets is how many may each have the buffers for a batch.
	fewSockets = 16

	// On stopping, a socket is read until it has been empty for drainQuiet,
	// but for no longer than drainLimit.
	drainQuiet = 20 * time.Millisecond
	drainLimit = 250 * time.Millisecond

	windowsMessageTooLong = syscall.Errno(10040)
)

func (l *Listener) read(s *Socket, receive receiver) {
	var drainUntil time.Time
	for {
		datagrams, err := receive()
		if l.Allowed != nil {
			datagrams = slices.DeleteFunc(datagrams, func(d pcap2store.Datagram) bool { return !l.Allowed(d.Src.Addr()) })
		}
		s.heard.Add(int64(len(datagrams)))
		l.put(datagrams)
		expired := errors.Is(err, os.ErrDeadlineExceeded)
		draining := !drainUntil.IsZero()
		switch {
		case err != nil && !expired:
			l.mu.Lock()
			l.err = err
			l.mu.Unlock()
			return
		case draining && (expired || time.Now().After(drainUntil)):
			return
		case expired: // a deadline is set only to stop
			drainUntil = time.Now().Add(drainLimit)
		case !draining:
			continue
		}
		s.conn.SetReadDeadline(time.Now().Add(drainQuiet))
	}
}

type receiver func() ([]pcap2store.Datagram, error)

func oneAtATime(s *Socket) receiver {
	buf := make([]byte, maxDatagram+1)
	out := make([]pcap2store.Datagram, 1)
	return func() ([]pcap2store.Datagram, error) {
		n, from, err := s.conn.ReadFromUDPAddrPort(buf)
		if err != nil && !errors.Is(err, windowsMessageTooLong) {
			return nil, err
		}
		out[0] = pcap2store.Datagram{Src: from, Dst: s.address, Payload: buf[:n], Cut: n > maxDatagram}
		return out, nil
	}
}

// inBatches reads many datagrams with one system call, which is the same for IPv6.
// A burst from one sender may come in one piece, with the size of its datagrams.
func inBatches(s *Socket) receiver {
	const maxBurst, controlSize = 1 << 16, 32
	acceptBursts(s.conn)
	batch := ipv4.NewPacketConn(s.conn)
	local := s.address
	messages := make([]ipv4.Message, batchSize)
	room := make([]byte, batchSize*maxBurst) // of which little is ever touched
	for i := range messages {
		messages[i].Buffers = [][]byte{room[i*maxBurst:][:maxBurst]}
		messages[i].OOB = make([]byte, controlSize)
	}
	var out []pcap2store.Datagram
	return func() ([]pcap2store.Datagram, error) {
		n, err := batch.ReadBatch(messages, 0)
		if err != nil {
			return nil, err
		}
		out = out[:0]
		for _, m := range messages[:n] {
			from, _ := m.Addr.(*net.UDPAddr)
			src := from.AddrPort()
			data := m.Buffers[0][:m.N]
			size := cmp.Or(burstSize(m.OOB[:m.NN]), m.N)
			for { // at least once, since a datagram may be empty
				size = min(size, len(data))
				out = append(out, pcap2store.Datagram{Src: src, Dst: local, Payload: data[:min(size, maxDatagram)], Cut: size > maxDatagram})
				data = data[size:]
				if len(data) == 0 {
					break
				}
			}
		}
		return out, nil
	}
}
