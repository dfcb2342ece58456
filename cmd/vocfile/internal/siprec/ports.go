package siprec

import (
	"errors"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// linger is how long a port stays open for packets that a BYE has overtaken.
const linger = time.Second

var errNoPort = errors.New("no port for media is free")

// ports gives out the even ports of a range in turn, so that one rests for long before it is used again.
type ports struct {
	cfg   *Config
	first int
	most  int // at once

	mu    *sync.Mutex
	taken []bool
	inUse int
	next  int
}

func newPorts(cfg *Config) ports {
	first := int(cfg.FirstPort) + int(cfg.FirstPort)%2
	count := max(int(cfg.LastPort)-first+2, 0) / 2
	const otherDescriptors = maxIdle + 128 // so that recordings can always be written
	descriptors := max(descriptorLimit()-otherDescriptors, descriptorLimit()/4)
	most := min(count, cfg.MaxStreams, descriptors/2) // each may come with a connection
	return ports{cfg: cfg, first: first, most: most, mu: new(sync.Mutex), taken: make([]bool, count)}
}

// port is an open one.
type port struct {
	Socket
	number uint16
}

func (p *ports) areExhausted() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.inUse >= p.most
}

func (p *ports) open(local, known netip.Addr) (*port, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for tried := 0; tried < len(p.taken) && p.inUse < p.most; tried++ {
		i := p.next
		p.next = (p.next + 1) % len(p.taken)
		if p.taken[i] {
			continue
		}
		number := uint16(p.first + 2*i)
		socket, err := p.cfg.Open(netip.AddrPortFrom(local, number), known)
		if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsAddressInUse) {
			continue
		}
		if err != nil {
			return nil, err
		}
		p.taken[i] = true
		p.inUse++
		return &port{socket, number}, nil
	}
	return nil, errNoPort
}

const windowsAddressInUse = syscall.Errno(10048)

// close frees a port after some time.
func (p *ports) close(open *port, after time.Duration) {
	time.AfterFunc(after, func() {
		open.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		p.taken[(int(open.number)-p.first)/2] = false
		p.inUse--
	})
}
