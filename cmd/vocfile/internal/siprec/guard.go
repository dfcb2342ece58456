package siprec

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxIdle is how many connections may be open that have no call.
	maxIdle = 256
	// writePatience is how long a client may leave a message untaken.
	writePatience = 5 * time.Second
)

func addressOf(a net.Addr) netip.AddrPort {
	at, _ := netip.ParseAddrPort(a.String())
	return unmapped(at)
}

func unmapped(at netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(at.Addr().Unmap().WithZone(""), at.Port())
}

func (s *Server) admits(a net.Addr) bool {
	host := addressOf(a).Addr()
	if s.cfg.Allowed(host) {
		return true
	}
	s.cfg.OnProblem(fmt.Errorf("SIP from %v is ignored: %w", host, ErrNotAllowed))
	return false
}

// ErrNotAllowed says that Config.Allowed has refused a host.
var ErrNotAllowed = errors.New("that host is not allowed")

// guardedPackets passes on only what comes from hosts that are allowed.
type guardedPackets struct {
	net.PacketConn
	server *Server
}

func (g *guardedPackets) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		n, from, err := g.PacketConn.ReadFrom(b)
		if errors.Is(err, net.ErrClosed) || err == nil && g.server.admits(from) {
			return n, from, err
		}
	}
}

// guardedListener accepts only hosts that are allowed, and fails only when it is closed.
type guardedListener struct {
	net.Listener
	server *Server
}

func (g *guardedListener) Accept() (net.Conn, error) {
	for {
		conn, err := g.Listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return nil, err
		case err != nil: // for want of descriptors
			time.Sleep(50 * time.Millisecond)
		case g.server.admits(conn.RemoteAddr()):
			return g.server.connections.add(conn), nil
		default:
			conn.Close()
		}
	}
}

// connections bounds those that are open. One that has no call gives way to a new one.
type connections struct {
	mu   sync.Mutex
	open map[netip.AddrPort]*connection
}

type connection struct {
	net.Conn
	all      *connections
	lastRead atomic.Int64
	calls    int // under all.mu
}

func (cs *connections) add(conn net.Conn) *connection {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	if cs.open == nil {
		cs.open = map[netip.AddrPort]*connection{}
	}
	cs.makeRoom()
	c := &connection{Conn: conn, all: cs}
	c.lastRead.Store(time.Now().UnixNano())
	cs.open[addressOf(conn.RemoteAddr())] = c
	return c
}

func (cs *connections) makeRoom() {
	var idle []*connection
	for _, c := range cs.open {
		if c.calls == 0 {
			idle = append(idle, c)
		}
	}
	if len(idle) < maxIdle {
		return
	}
	idlest := slices.MinFunc(idle, func(a, b *connection) int { return cmp.Compare(a.lastRead.Load(), b.lastRead.Load()) })
	idlest.Conn.Close()
	delete(cs.open, addressOf(idlest.RemoteAddr()))
}

// hold keeps the connection from an address, if there is one, until release is called.
func (cs *connections) hold(from netip.AddrPort) (release func()) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c := cs.open[from]
	if c == nil {
		return func() {}
	}
	c.calls++
	return func() {
		cs.mu.Lock()
		defer cs.mu.Unlock()
		c.calls--
	}
}

func (cs *connections) has(from netip.AddrPort) bool {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return cs.open[from] != nil
}

func (c *connection) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.lastRead.Store(time.Now().UnixNano())
	return n, err
}

func (c *connection) Write(b []byte) (int, error) {
	c.SetWriteDeadline(time.Now().Add(writePatience))
	n, err := c.Conn.Write(b)
	if err != nil { // half a message may have gone
		c.Close()
	}
	return n, err
}

func (c *connection) Close() error {
	c.all.mu.Lock()
	if from := addressOf(c.RemoteAddr()); c.all.open[from] == c {
		delete(c.all.open, from)
	}
	c.all.mu.Unlock()
	return c.Conn.Close()
}
