package listen

import (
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
func inBatches(conn *net.UDPConn) receiver {
	batch, local := ipv4.NewPacketConn(conn), localAddr(conn)
	messages, out := make([]ipv4.Message, batchSize), make([]pcap2store.Datagram, batchSize)
	for i := range messages {
		messages[i].Buffers = [][]byte{make([]byte, maxDatagram+1)}
	}
	return func() ([]pcap2store.Datagram, error) {
		n, err := batch.ReadBatch(messages, 0)
		if err != nil {
			return nil, err
		}
		for i, m := range messages[:n] {
			from, _ := m.Addr.(*net.UDPAddr)
			out[i] = pcap2store.Datagram{Src: from.AddrPort(), Dst: local, Payload: m.Buffers[0][:m.N], Cut: m.N > maxDatagram}
		}
		return out[:n], nil
	}
}
