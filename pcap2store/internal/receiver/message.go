package receiver

import "github.com/vocfile/vocfile/internal/tetrachannel"

// kind is what a datagram of a receiver says.
type kind uint8

const (
	status  kind = iota // nothing of any call
	damaged             // it cannot be read
	speech
	setup   // D-SETUP, to whoever is called
	connect // D-CONNECT, to the caller
	grant   // D-TX GRANTED
	ceased  // D-TX CEASED
	release // D-RELEASE
)

// kinds has the names of the standard, and those that osmo-tetra has for their decoded fields.
var kinds = map[string]kind{
	"D-SETUP": setup, "DSETUPDEC": setup,
	"D-CONNECT": connect, "DCONNECTDEC": connect,
	"D-TX GRANTED": grant, "DTXGRANTDEC": grant,
	"D-TX CEASED": ceased,
	"D-RELEASE":   release, "DRELEASEDEC": release,
}

// SSI is the number of a radio or a group.
type SSI uint32

// message is a datagram of any receiver. A number that is 0 is not known.
type message struct {
	kind       kind
	receiver   uint16
	marker     uint8
	callNumber uint16
	addressed  SSI
	party      SSI  // who calls or speaks
	isRefusal  bool // a grant says that a radio may not speak, or not yet
	// encrypted is said of the air interface, and endToEnd of what the radios themselves do.
	encrypted, endToEnd bool

	block *[tetrachannel.Size]byte
	place int // of the block in its hyperframe, from 1
}

// parse reports whether a datagram comes from a receiver.
func parse(data []byte) (message, bool) {
	if m, ok := parseTelive(data); ok {
		return m, true
	}
	return parseTetraKit(data)
}

// refuses reads the transmission grant of EN 300 392-2, in which 0 and 3 say that someone speaks.
func refuses(grant uint64) bool { return grant == 1 || grant == 2 }

func speechIn(block []byte) message {
	if len(block) != tetrachannel.Size || !tetrachannel.HasSyncWords(block) {
		return message{kind: damaged}
	}
	words := (*[tetrachannel.Size]byte)(block)
	return message{kind: speech, block: words, encrypted: tetrachannel.HasKeystream(words)}
}
