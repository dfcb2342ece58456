package sip

import (
	"strings"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// Found is a message that a Finder has read.
type Found struct {
	CallID string
	// OpensCall says that it is an INVITE outside any dialog, and HasKey that it has one for SRTP.
	OpensCall, HasKey bool
	// Seq and Size say where it lies in a TCP stream.
	Seq, Size uint32
}

// Finder reads messages of any method, and follows no call.
type Finder struct {
	tcp      tcpReader
	inflater inflater
}

// NewFinder returns one that has seen nothing.
func NewFinder() *Finder { return &Finder{tcp: newTCPReader()} }

// Add tells of each message that a datagram or a segment completes.
func (f *Finder) Add(d *packet.Datagram, found func(Found)) {
	tell := func(m message) {
		if m.encoding != "" {
			m.body, _ = f.inflater.inflate(m.encoding, m.body)
		}
		e := event{message: &m}
		hasKey := strings.Contains(m.body, "inline:") || strings.Contains(m.body, "\nk=")
		found(Found{m.callID, e.opensCall(), hasKey, m.seq, m.size})
	}
	if d.TCP {
		f.tcp.add(d, tell)
	} else if m, ok := parseDatagram(d.Payload); ok {
		tell(m)
	}
}
