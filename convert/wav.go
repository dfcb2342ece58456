package convert

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/go-audio/audio"
	"github.com/go-audio/wav"
)

const (
	wavHeaderSize = 44
	maxWAVData    = math.MaxUint32 - wavHeaderSize
	wavPCM        = 1
)

func (a *Audio) size() int64 { return 2 * a.Samples * int64(a.Channels) }

// WriteWAV reads all the audio into a WAV file, at the start of dst. It refuses
// audio of more than the 4 GiB that the format can hold before decoding any.
func WriteWAV(dst io.WriteSeeker, a *Audio) error {
	if a.size() > maxWAVData { // the encoder would let the sizes wrap
		limit := time.Duration(maxWAVData/(2*a.SampleRate*a.Channels)) * time.Second
		return fmt.Errorf("%w for a WAV file, which holds 4 GiB or %v", ErrTooLong, limit)
	}
	// Hiding the type of dst keeps the encoder from syncing a file.
	e := wav.NewEncoder(struct{ io.WriteSeeker }{dst}, a.SampleRate, 16, a.Channels, wavPCM)
	buf := &audio.IntBuffer{Format: &audio.Format{NumChannels: a.Channels, SampleRate: a.SampleRate}}
	pcm := make([]byte, 32<<10*a.Channels)
	for {
		n, err := io.ReadFull(a, pcm)
		if err != nil && a.err != io.EOF {
			return a.err
		}
		buf.Data = buf.Data[:0]
		for i := 0; i < n; i += 2 {
			buf.Data = append(buf.Data, int(int16(binary.LittleEndian.Uint16(pcm[i:]))))
		}
		// An empty buffer is written too: without one, the file has no header.
		if err := e.Write(buf); err != nil {
			return err
		}
		if n < len(pcm) {
			return e.Close()
		}
	}
}

// StreamWAV writes the audio as WAV to a destination that cannot seek. Audio of
// more than 4 GiB gets the largest sizes, which readers take for "to the end".
func StreamWAV(dst io.Writer, a *Audio) error {
	le := binary.LittleEndian
	head := le.AppendUint32([]byte("RIFF"), uint32(min(a.size()+wavHeaderSize-8, math.MaxUint32)))
	head = le.AppendUint32(append(head, "WAVEfmt "...), 16)
	head = le.AppendUint16(le.AppendUint16(head, wavPCM), uint16(a.Channels))
	head = le.AppendUint32(le.AppendUint32(head, uint32(a.SampleRate)), uint32(2*a.SampleRate*a.Channels))
	head = le.AppendUint16(le.AppendUint16(head, uint16(2*a.Channels)), 16)
	head = le.AppendUint32(append(head, "data"...), uint32(min(a.size(), math.MaxUint32)))
	// A decoder that fails at once should leave the destination empty.
	if _, err := a.Read(nil); err != nil && err != io.EOF {
		return err
	}
	if _, err := dst.Write(head); err != nil {
		return err
	}
	_, err := io.Copy(dst, a)
	return err
}
