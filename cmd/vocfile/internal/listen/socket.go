package listen

import (
	"net"
	"net/netip"
	"sync/atomic"
	"time"
)

// Socket is one port of a Listener.
type Socket struct {
	conn    *net.UDPConn
	address netip.AddrPort // by which its senders know it
	heard   atomic.Int64   // datagrams
}

// Open adds a socket for as long as one stream lasts. Its datagrams are said to go to
// another address, which may differ from that of this machine.
func (l *Listener) Open(at netip.AddrPort, known netip.Addr) (*Socket, error) {
	conn, err := bind(Address{Addr: at.Addr()}, at.Port(), nil)
	if err != nil {
		return nil, err
	}
	s := &Socket{conn: conn, address: netip.AddrPortFrom(known, at.Port())}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped {
		conn.Close()
		return nil, net.ErrClosed
	}
	l.opened[s] = true
	l.readers.Go(func() {
		l.read(s, oneAtATime(s))
		l.mu.Lock()
		delete(l.opened, s)
		l.mu.Unlock()
		conn.Close()
	})
	return s, nil
}

// Heard counts the datagrams that it has had from hosts which are allowed.
func (s *Socket) Heard() int64 { return s.heard.Load() }

// Close closes a socket from Open, once it has been read to its end.
func (s *Socket) Close() { s.conn.SetReadDeadline(time.Now()) }
