package audio

import (
	"cmp"
	"fmt"
	"time"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// What the default MaxExpansion allows as audio, in seconds. An empty slot is
// one byte in storage but hundreds in WAV, so WAV needs a bound of its own.
const (
	audioPerPacket = 5
	sharedAudio    = 4 * 3600
)

// Budget keeps the WAV files of a small capture from filling a disk.
type Budget struct {
	MaxExpansion int64   // as in pcap2store.Options
	shared       float64 // seconds taken from sharedAudio
}

// Take allows audio of some length that was made from so many packets, or
// fails with pcap2store.ErrExpansion.
func (b *Budget) Take(length time.Duration, packets int64) error {
	scale := float64(cmp.Or(b.MaxExpansion, pcap2store.DefaultMaxExpansion)) / pcap2store.DefaultMaxExpansion
	beyond := max(length.Seconds()-scale*audioPerPacket*float64(packets), 0)
	if b.shared+beyond > scale*sharedAudio {
		return fmt.Errorf("%w: %s of WAV from %s", pcap2store.ErrExpansion, text.Duration(length), text.Count(packets, "packet"))
	}
	b.shared += beyond
	return nil
}
