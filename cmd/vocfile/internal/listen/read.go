package listen

import (
	"cmp"
	"errors"
	"net"
	"os"
	"runtime"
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

func (l *Listener) read(conn *net.UDPConn) {
	receive := oneAtATime(conn)
	if runtime.GOOS == "linux" && len(l.conns) <= fewSockets {
		receive = inBatches(conn)
	}
	var drainUntil time.Time
	for {
		datagrams, err := receive()
		l.put(datagrams)
		expired := errors.Is(err, os.ErrDeadlineExceeded)
		switch draining := !drainUntil.IsZero(); {
		case err != nil && !expired:
			l.mu.Lock()
			l.err = err
			l.mu.Unlock()
			return
		case draining && (expired || time.Now().After(drainUntil)):
			return
		case expired: // only Run sets a deadline, to stop
			drainUntil = time.Now().Add(drainLimit)
		case !draining:
			continue
		}
		conn.SetReadDeadline(time.Now().Add(drainQuiet))
	}
}

type receiver func() ([]pcap2store.Datagram, error)

func oneAtATime(conn *net.UDPConn) receiver {
	buf, out := make([]byte, maxDatagram+1), []pcap2store.Datagram{{Dst: localAddr(conn)}}
	return func() ([]pcap2store.Datagram, error) {
		n, from, err := conn.ReadFromUDPAddrPort(buf)
		if err != nil && !errors.Is(err, windowsMessageTooLong) {
			return nil, err
		}
		out[0].Src, out[0].Payload, out[0].Cut = from, buf[:n], n > maxDatagram
		return out, nil
	}
}

// inBatches reads many datagrams with one system call, which is the same for IPv6.
// A burst from one sender may come in one piece, with the size of its datagrams.
func inBatches(conn *net.UDPConn) receiver {
	const maxBurst, controlSize = 1 << 16, 32
	acceptBursts(conn)
	batch, local := ipv4.NewPacketConn(conn), localAddr(conn)
	messages, room := make([]ipv4.Message, batchSize), make([]byte, batchSize*maxBurst) // of which little is ever touched
	for i := range messages {
		messages[i].Buffers, messages[i].OOB = [][]byte{room[i*maxBurst:][:maxBurst]}, make([]byte, controlSize)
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
			src, data := from.AddrPort(), m.Buffers[0][:m.N]
			for size, first := cmp.Or(burstSize(m.OOB[:m.NN]), m.N), true; first || len(data) > 0; first = false {
				size = min(size, len(data))
				out, data = append(out, pcap2store.Datagram{Src: src, Dst: local, Payload: data[:min(size, maxDatagram)], Cut: size > maxDatagram}), data[size:]
			}
		}
		return out, nil
	}
}
