package main

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/listen"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/siprec"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store"
)

// liveSource is where record gets its packets.
type liveSource struct {
	*session
	names    []string
	sip      *siprec.Config // nil unless calls are answered
	server   *siprec.Server
	listener *listen.Listener // nil for standard input
	dropped  int64            // datagrams that have been reported as dropped
}

func (s *session) liveSource(a *arguments, description []byte) (*liveSource, error) {
	if len(a.operands) > 0 {
		a.refuse("packets come either from sockets or from standard input", slices.Concat(listenFlags, sipFlags)...)
		return &liveSource{session: s, names: []string{"standard input"}}, a.err
	}
	sip, err := a.sipConfig()
	if err != nil {
		return nil, err
	}
	allowed := a.allowedHosts()
	var addresses []listen.Address
	for _, text := range a.StringSlice("listen") {
		address, err := listen.ParseAddress(text)
		a.mistake("listen", err)
		addresses = append(addresses, address)
	}
	if addresses == nil && sip == nil {
		addresses = audioAddresses(description)
	}
	on := parsed(a, "interface", net.InterfaceByName)
	if !slices.ContainsFunc(addresses, func(a listen.Address) bool { return a.Addr.IsMulticast() }) {
		a.refuse("it applies only to a multicast group; to choose an interface, listen on its address", interfaceFlag)
	}
	switch {
	case a.err != nil:
		return nil, a.err
	case addresses == nil && sip == nil:
		return nil, usagef("record needs --listen or --sip, or --sdp with an address and a port, or - for a capture on standard input")
	}
	l, err := listen.Listen(addresses, on)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, hint(err, "stop what uses the port, or record beside it with `tcpdump -U -w - | vocfile record - -o calls/`")
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, hint(err, "give an address of this machine with --listen")
	case err != nil:
		return nil, err
	}
	var names []string
	for _, address := range l.Bound {
		names = append(names, address.String())
	}
	if allowed != nil {
		l.Allowed = s.namingStrangers(allowed)
	}
	return &liveSource{session: s, names: names, listener: l, sip: sip}, nil
}

// audioAddresses returns where a session description has audio sent.
func audioAddresses(description []byte) (addresses []listen.Address) {
	for _, m := range sdp.Parse(sdp.Text(description)) {
		isReachable := m.Addr.IsValid() && m.Port != 0
		address := listen.Address{Addr: m.Addr, First: m.Port, Last: m.Port}
		if m.Audio && isReachable && !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

func (l *liveSource) name() string { return strings.Join(l.names, ", ") }

func (l *liveSource) close() {
	if l.listener != nil {
		l.listener.Close()
	}
}

func (l *liveSource) skew() time.Duration {
	if l.listener == nil {
		return 0
	}
	return l.listener.Skew()
}

// feed gives x packets until ctx or the capture ends.
func (l *liveSource) feed(ctx context.Context, x *pcap2store.Extractor, progress func(pcap2store.Summary)) error {
	if l.listener == nil {
		err := x.ReadCapture(ctx, l.stdin)
		if errors.Is(err, pcap2store.ErrNotCapture) {
			return hint(about(l.name(), err), "pipe in a capture, as with `tcpdump -U -w -`")
		}
		if !isDamage(err) {
			return err
		}
		if ctx.Err() == nil { // otherwise its writer was stopped with us, in the middle of a packet
			l.problem(about(l.name(), err))
		}
		return nil
	}
	ctx, stop := l.untilHungUp(ctx)
	defer stop()
	const checkDrops = 5 * time.Second
	defer l.reportDrops()
	checked := time.Now()
	return l.listener.Run(ctx, x, func() {
		progress(x.Summary())
		if time.Since(checked) >= checkDrops {
			checked = time.Now()
			l.reportDrops()
		}
	})
}

func (l *liveSource) reportDrops() {
	if kernel, queue := l.listener.Dropped(); kernel+queue > l.dropped {
		l.dropped = kernel + queue
		l.warn("packets dropped so far: %d by the kernel (raise net.core.rmem_max), %d by vocfile (the disk or the CPU is too slow)", kernel, queue)
	}
}
