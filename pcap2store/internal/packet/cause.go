package packet

import (
	"cmp"
	"fmt"
)

// Cause names a layer of a packet: a number, and the registry that it is from.
// Where the layer cannot be read, it is the cause of that.
type Cause uint32

// The registries. Numbers outside them are the Decoder's own.
const (
	linkType Cause = (1 + iota) << 24
	etherType
	greType
	ipProtocol
	pppProtocol
	llcService
	snapOwner
	udpPort

	numberBits Cause = 1<<24 - 1
)

// unknown words a number that has no row.
var unknown = map[Cause]string{
	linkType:    "of unknown link type %d",
	etherType:   "of unknown EtherType 0x%04x",
	greType:     "of unknown GRE type 0x%04x",
	ipProtocol:  "of unknown IP protocol %d",
	pppProtocol: "of unknown PPP protocol 0x%04x",
	llcService:  "of unknown LLC service 0x%02x",
	snapOwner:   "of an unknown SNAP protocol of vendor %06x",
	udpPort:     "in an unknown tunnel to UDP port %d",
}

// row returns what is known of a layer. GRE carries whatever has an EtherType.
func (c Cause) row() (row, bool) {
	r, known := table[c]
	if !known && c&^numberBits == greType {
		r, known = table[etherType|c&numberBits]
	}
	return r, known
}

// String returns a phrase to follow "12 packets".
func (c Cause) String() string {
	if r, known := c.row(); known {
		return r.name
	}
	return fmt.Sprintf(unknown[c&^numberBits], uint32(c&numberBits))
}

// Advice says what to do if the call is in such packets.
func (c Cause) Advice() string {
	r, _ := c.row()
	return cmp.Or(r.advice, "if Wireshark shows RTP in those packets, cut off their outer headers with `editcap -L -C BYTES -T rawip`; otherwise capture outside the tunnel")
}

// Unread counts packets by why they could not be read.
type Unread map[Cause]int64

// maxCauses bounds how many unknown numbers are named.
const maxCauses = 32

func (u *Unread) add(c Cause) { u.Add(c, 1) }

// Add counts n packets.
func (u *Unread) Add(c Cause, n int64) {
	if n == 0 {
		return
	}
	if *u == nil {
		*u = Unread{}
	}
	(*u)[c] += n
}
