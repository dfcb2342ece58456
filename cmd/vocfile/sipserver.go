package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/listen"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/metrics"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/siprec"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

const defaultRTPPorts = "16384-32767"

var (
	tlsFlags = []flag{
		{name: "tls-cert", value: "FILE", usage: "the certificate for TLS, in a PEM FILE"},
		{name: "tls-key", value: "FILE", usage: "its private key, in a PEM FILE"},
	}
	mediaFlags = []flag{
		{name: "rtp-ports", value: "FIRST-LAST", usage: "take their media on these ports (default " + defaultRTPPorts + ")"},
		{name: "advertise", value: "HOST", usage: "have clients send to HOST, as behind NAT"},
	}
	allowFlag = flag{name: "allow", value: "NET", repeats: true, usage: "hear only NET, an address or a prefix"}
	sipFlag   = flag{name: "sip", value: "ADDR", usage: "answer SIPREC calls on ADDR, as host:port, by UDP and TCP"}
	sipsFlag  = flag{name: "sips", value: "ADDR", usage: "answer them on ADDR by TLS"}
	sipFlags  = slices.Concat([]flag{sipFlag, sipsFlag, allowFlag}, mediaFlags, tlsFlags)
)

func (a *arguments) answersCalls() bool { return a.IsSet("sip") || a.IsSet("sips") }

// allowedHosts returns the test of --allow, or nil if that is not given.
func (a *arguments) allowedHosts() func(netip.Addr) bool {
	var networks []netip.Prefix
	for _, value := range a.StringSlice(allowFlag.name) {
		for word := range strings.SplitSeq(value, ",") {
			network, err := netip.ParsePrefix(strings.TrimSpace(word))
			if host, hostErr := netip.ParseAddr(strings.TrimSpace(word)); hostErr == nil {
				network, err = host.Unmap().Prefix(host.Unmap().BitLen())
			}
			if err != nil {
				a.mistake(allowFlag.name, fmt.Errorf("%q is not an address or a prefix, such as 192.0.2.7 or 192.0.2.0/24", word))
			}
			networks = append(networks, network)
		}
	}
	if networks == nil {
		return nil
	}
	return func(host netip.Addr) bool {
		return slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(host.Unmap().WithZone("")) })
	}
}

func parseSIPAddress(text string) (*netip.AddrPort, error) {
	a, err := listen.ParseAddress(text)
	if err != nil || a.First != a.Last || a.Addr.IsMulticast() {
		return nil, fmt.Errorf("%q is not an address such as 192.0.2.1:5060, [2001:db8::1]:5060 or :5060", text)
	}
	return new(netip.AddrPortFrom(a.Addr, a.First)), nil
}

func parseAdvertised(host string) (netip.Addr, error) {
	a, err := listen.ParseAddress(net.JoinHostPort(strings.Trim(host, "[]"), "0"))
	if err != nil || !a.Addr.IsValid() || a.Addr.IsUnspecified() {
		return netip.Addr{}, fmt.Errorf("%q is not an address, nor a name that has one", host)
	}
	return a.Addr, nil
}

// sipConfig returns what the flags say of answering calls, or nil if they do not ask for that.
func (a *arguments) sipConfig() (*siprec.Config, error) {
	if !a.IsSet("sips") {
		a.refuse("it needs --sips", tlsFlags...)
	}
	if !a.answersCalls() {
		a.refuse("it needs --sip or --sips", mediaFlags...)
		return nil, a.err
	}
	cfg := &siprec.Config{
		Plain: parsed(a, "sip", parseSIPAddress), Secure: parsed(a, "sips", parseSIPAddress),
		Advertise: parsed(a, "advertise", parseAdvertised), Allowed: a.allowedHosts(),
	}
	ports, err := listen.ParseAddress(":" + cmp.Or(a.String("rtp-ports"), defaultRTPPorts))
	hasEvenPort := ports.Last > ports.First || ports.First%2 == 0
	if err != nil || ports.First == 0 || !hasEvenPort {
		a.mistake("rtp-ports", fmt.Errorf("%q is not a range with an even port, such as %s", a.String("rtp-ports"), defaultRTPPorts))
	}
	cfg.FirstPort = ports.First
	cfg.LastPort = ports.Last
	if a.err != nil {
		return nil, a.err
	}
	isExposed := func(at *netip.AddrPort) bool { return at != nil && !at.Addr().IsLoopback() }
	if cfg.Allowed == nil && (isExposed(cfg.Plain) || isExposed(cfg.Secure)) {
		return nil, hint(usagef("--allow is needed, or anyone could fill the disk"), "name the hosts that send SIP and media, as in --allow 192.0.2.0/24")
	}
	if cfg.Allowed == nil {
		cfg.Allowed = netip.Addr.IsLoopback
	}
	if cfg.Secure != nil {
		cfg.Certificate, err = a.certificate()
	}
	return cfg, err
}

func (a *arguments) certificate() (tls.Certificate, error) {
	if !a.IsSet("tls-cert") || !a.IsSet("tls-key") {
		return tls.Certificate{}, usagef("TLS needs --tls-cert and --tls-key")
	}
	certificate, err := tls.LoadX509KeyPair(a.String("tls-cert"), a.String("tls-key"))
	if err != nil {
		return certificate, hint(fmt.Errorf("%s and %s: %w", a.String("tls-cert"), a.String("tls-key"), err), "give a certificate and its unencrypted key, both as PEM")
	}
	return certificate, nil
}

// leastFree is the room on the disk below which no call is answered.
const leastFree = 64 << 20

// answerCalls starts the SIPREC server, if one was asked for.
func (l *liveSource) answerCalls(dir string, opts *pcap2store.Options, isFailing func() bool) (err error) {
	if l.sip == nil {
		return nil
	}
	cfg := *l.sip
	cfg.Codecs = opts.StoredCodecs()
	cfg.MaxStreams = opts.MaxStreams
	cfg.Quiet = opts.Live.Idle
	cfg.Signal = l.listener.Signal
	cfg.Open = func(at netip.AddrPort, known netip.Addr) (siprec.Socket, error) { return l.listener.Open(at, known) }
	cfg.Obstacle = func() error {
		if free, err := metrics.FreeSpace(dir); err == nil && free < leastFree {
			return fmt.Errorf("the disk has only %s free", text.Size(int64(free)))
		}
		if isFailing() {
			return errors.New("recordings cannot be written")
		}
		return nil
	}
	ofCalls := rateLimit{most: maxListed, every: time.Minute}
	ofStrangers := rateLimit{most: 3, every: time.Minute}
	cfg.OnProblem = func(err error) {
		limit := &ofCalls
		if errors.Is(err, siprec.ErrNotAllowed) {
			limit = &ofStrangers
		}
		if limit.allow() {
			l.warn("%v", err)
		}
	}
	l.server, err = siprec.Listen(cfg)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return hint(err, "stop what uses the port, or choose another")
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return hint(err, "give an address of this machine, and any other by which it is known with --advertise")
	case err != nil:
		return err
	}
	shown := func(at netip.AddrPort) string {
		return listen.Address{Addr: at.Addr(), First: at.Port(), Last: at.Port()}.String()
	}
	if cfg.Plain != nil {
		l.names = append(l.names, shown(l.server.Plain)+" for SIP")
	}
	if cfg.Secure != nil {
		l.names = append(l.names, shown(l.server.Secure)+" for SIP over TLS")
	}
	return nil
}

// untilHungUp returns a context that ends after another, once the calls that were open then have been hung up.
func (l *liveSource) untilHungUp(ctx context.Context) (_ context.Context, stop func()) {
	if l.server == nil {
		return ctx, func() {}
	}
	later, cancel := context.WithCancel(context.Background())
	stop = sync.OnceFunc(func() {
		l.server.Stop()
		cancel()
	})
	context.AfterFunc(ctx, stop)
	return later, stop
}

// namingStrangers is a test of hosts that warns of some of those which it refuses.
func (s *session) namingStrangers(allowed func(netip.Addr) bool) func(netip.Addr) bool {
	limit := rateLimit{most: 1, every: time.Minute}
	return func(host netip.Addr) bool {
		if allowed(host) {
			return true
		}
		if limit.allow() {
			s.warn("what %v sends is not recorded, as --allow does not name that host", host.Unmap())
		}
		return false
	}
}
