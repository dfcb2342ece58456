package decoder

import (
	"encoding/binary"
	"math"
)

// reach is how many samples on each side give one that lies between two.
const reach = 16

// halfBand is one side of a sinc at half a sample, under a Blackman window.
var halfBand = func() (taps [reach]float64) {
	for i := range taps {
		x := float64(i) + 0.5
		window := 0.42 + 0.5*math.Cos(math.Pi*x/reach) + 0.08*math.Cos(2*math.Pi*x/reach)
		taps[i] = math.Sin(math.Pi*x) / (math.Pi * x) * window
	}
	return taps
}()

// Doubler plays a Track at twice its rate. Every other sample is one of the Track's own.
type Doubler struct {
	*Track
	pcm     []byte // from reach samples before the present one
	between bool   // the next sample lies after the present one
}

// NewDoubler prepares the samples from and to, at the doubled rate. newTrack is given those that it needs of the Track.
func NewDoubler(from, to int64, newTrack func(from, to int64) (*Track, error)) (*Doubler, error) {
	t, err := newTrack(from>>1-reach, to>>1+reach+1)
	return &Doubler{Track: t, between: from&1 != 0}, err
}

// Read fills pcm.
func (d *Doubler) Read(pcm []byte) error {
	count := len(pcm) / 2
	held := len(d.pcm)
	if needed := 2 * (count/2 + 2*reach + 2); needed > held {
		d.pcm = append(d.pcm, make([]byte, needed-held)...)
		if err := d.Track.Read(d.pcm[held:]); err != nil {
			return err
		}
	}
	sample := func(i int) float64 { return float64(int16(binary.LittleEndian.Uint16(d.pcm[2*i:]))) }
	at := reach
	for i := range count {
		value := sample(at)
		if d.between {
			value = 0
			for k, tap := range halfBand {
				value += tap * (sample(at-k) + sample(at+1+k))
			}
			at++
		}
		d.between = !d.between
		binary.LittleEndian.PutUint16(pcm[2*i:], uint16(int16(min(max(math.Round(value), math.MinInt16), math.MaxInt16))))
	}
	d.pcm = append(d.pcm[:0], d.pcm[2*(at-reach):]...)
	return nil
}

// Finish plays the samples that were there only to be looked ahead to, and checks the decoders.
func (d *Doubler) Finish() error {
	if err := d.Track.Read(make([]byte, 4*reach)); err != nil {
		return err
	}
	return d.Track.Finish()
}
