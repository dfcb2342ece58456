// Package siprec is the recording server of RFC 7866. It answers calls and opens ports
// for their media. What they say and carry is read by whoever it passes that on to.
package siprec

import (
	"crypto/tls"
	"errors"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vocfile/vocfile/store"
)

// Socket is an open port for media.
type Socket interface {
	// Heard counts the datagrams that it has had.
	Heard() int64
	Close()
}

// Config describes a Server. Its functions may be called from any goroutine.
type Config struct {
	// Plain is for UDP and TCP, and Secure for TLS. Either may be nil. An address that is not valid is every address.
	Plain, Secure *netip.AddrPort
	Certificate   tls.Certificate
	// Advertise, if valid, is the address that clients are told to send to.
	Advertise netip.Addr
	Allowed   func(netip.Addr) bool

	FirstPort, LastPort uint16
	MaxStreams          int
	Codecs              []*store.Codec
	// Quiet is how long a client may say and send nothing before it is asked whether it is still there.
	Quiet time.Duration

	// Open opens a port on this machine, which clients know by some address.
	Open func(at netip.AddrPort, known netip.Addr) (Socket, error)
	// Signal is given the messages that begin, change or end a call, before any media that follows them.
	Signal func(src, dst netip.AddrPort, message []byte)
	// Obstacle says why no further call can be recorded, if that is so.
	Obstacle func() error
	// OnProblem is told of each call that is refused or lost, and of hosts that are not allowed.
	OnProblem func(error)
}

// Server answers calls until it is stopped.
type Server struct {
	cfg          Config
	transport    *sip.TransportLayer
	transactions *sip.TransactionLayer
	udp          net.PacketConn
	listeners    []net.Listener
	connections  connections
	ports        ports
	// Plain and Secure are where it listens, with any port that the system has chosen.
	Plain, Secure netip.AddrPort

	answered, refused atomic.Int64

	mu       sync.Mutex
	sessions map[dialogID]*session
	stopping bool
	watchers sync.WaitGroup
}

type dialogID struct{ callID, remoteTag, localTag string }

var configure = sync.OnceFunc(func() {
	sip.SetDefaultLogger(slog.New(slog.DiscardHandler))
	sip.UDPMTUSize = maxSignalled // an answer for several streams is longer than it allows by default
	sip.TransportBufferReadSize = math.MaxUint16
})

// Listen binds the addresses, and answers from then on. The caller must call Stop.
func Listen(cfg Config) (*Server, error) {
	configure()
	s := &Server{cfg: cfg, sessions: map[dialogID]*session{}}
	s.ports = newPorts(&s.cfg)
	if err := s.bind(); err != nil {
		s.closeListeners()
		return nil, err
	}
	parser := sip.NewParser()
	parser.MaxMessageLength = maxMessage
	log := slog.New(parseFailures{slog.DiscardHandler, cfg.OnProblem})
	s.transport = sip.NewTransportLayer(net.DefaultResolver, parser, nil, sip.WithTransportLayerLogger(log))
	s.transactions = sip.NewTransactionLayer(s.transport)
	s.transactions.OnRequest(s.handle)
	if cfg.Plain != nil {
		go s.transport.ServeUDP(&guardedPackets{s.udp, s})
		go s.transport.ServeTCP(&guardedListener{s.listeners[0], s})
	}
	if cfg.Secure != nil {
		guarded := &guardedListener{s.listeners[len(s.listeners)-1], s}
		go s.transport.ServeTLS(tls.NewListener(guarded, &tls.Config{Certificates: []tls.Certificate{cfg.Certificate}}))
	}
	return s, nil
}

func (s *Server) bind() (err error) {
	if at := s.cfg.Plain; at != nil {
		if s.Plain, err = s.listenTCP(*at); err != nil {
			return err
		}
		udp, err := net.ListenUDP(network("udp", at.Addr()), &net.UDPAddr{IP: at.Addr().AsSlice(), Port: int(s.Plain.Port())})
		if err != nil {
			return err
		}
		const burstOfInvites = 4 << 20
		_ = udp.SetReadBuffer(burstOfInvites) // clients repeat what is dropped
		s.udp = udp
	}
	if at := s.cfg.Secure; at != nil {
		s.Secure, err = s.listenTCP(*at)
	}
	return err
}

func (s *Server) listenTCP(at netip.AddrPort) (netip.AddrPort, error) {
	l, err := net.ListenTCP(network("tcp", at.Addr()), &net.TCPAddr{IP: at.Addr().AsSlice(), Port: int(at.Port())})
	if err != nil {
		return at, err
	}
	s.listeners = append(s.listeners, l)
	return netip.AddrPortFrom(at.Addr(), l.Addr().(*net.TCPAddr).AddrPort().Port()), nil
}

func network(protocol string, at netip.Addr) string {
	if at.Is4() {
		return protocol + "4"
	}
	return protocol
}

func (s *Server) closeListeners() {
	if s.udp != nil {
		s.udp.Close()
	}
	for _, l := range s.listeners {
		l.Close()
	}
}

// Counts returns how many calls it has answered and refused, and how many are open.
func (s *Server) Counts() (answered, refused, open int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.answered.Load(), s.refused.Load(), int64(len(s.sessions))
}

var errStopping = errors.New("the recorder is stopping")

// obstacle says why no further call can be taken, if that is so.
func (s *Server) obstacle() error {
	s.mu.Lock()
	stopping := s.stopping
	s.mu.Unlock()
	if stopping {
		return errStopping
	}
	if s.ports.areExhausted() {
		return errNoPort
	}
	return s.cfg.Obstacle()
}

// add makes a session known, unless the Server is stopping.
func (s *Server) add(c *session) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stopping {
		return errStopping
	}
	s.sessions[c.id] = c
	s.watchers.Go(c.watch)
	return nil
}

func (s *Server) find(id dialogID) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sessions[id]
}

func (s *Server) remove(c *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, c.id)
}

// Stop refuses further calls, hangs up those that are open, and then closes its addresses.
func (s *Server) Stop() {
	s.mu.Lock()
	s.stopping = true
	for _, c := range s.sessions {
		c.stop()
	}
	s.mu.Unlock()
	s.watchers.Wait()
	s.closeListeners()
	s.transactions.Close()
	_ = s.transport.Close() // of connections that their clients may have closed
}
