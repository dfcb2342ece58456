package page

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
)

const (
	wavHeaderSize = 44
	// decoderWait lets a listener who has just sought get the place of the request before.
	decoderWait = 3 * time.Second
)

// sound is a call or an incident that can be heard from any place on.
type sound struct {
	name   string // of the file, if it is downloaded
	calls  []*calls.Call
	decode func(start time.Duration) (*convert.Audio, error)
}

func notPlayed(err error) refusal {
	return refusal{http.StatusNotImplemented, "This cannot be played: " + err.Error()}
}

// serveWAV serves a WAV file that is never stored. Decoding begins where the browser asks.
func (s *Server) serveWAV(w http.ResponseWriter, r *http.Request, sound sound) error {
	release, err := take(r.Context(), s.decoders, decoderWait)
	if err != nil {
		return err
	}
	defer release()
	whole, err := sound.decode(0)
	if err != nil {
		return notPlayed(err)
	}
	whole.Close()
	file := &wavFile{frame: 2 * int64(whole.Channels), tick: time.Second / time.Duration(whole.SampleRate), decode: sound.decode}
	file.size = wavHeaderSize + whole.Samples*file.frame
	if strings.Contains(r.Header.Get("Range"), ",") { // each would start a decoder
		r.Header.Del("Range")
	}
	use := heard
	if r.URL.Query().Has("download") {
		use = downloaded
	}
	for _, c := range sound.calls {
		if err := s.log(r, lineAbout(use, c)); err != nil {
			return err
		}
	}
	w.Header().Set("Content-Type", "audio/wav")
	if use == downloaded {
		offer(w, sound.name, "audio/wav")
	}
	http.ServeContent(w, r, "", time.Time{}, file)
	if err := file.close(); err != nil {
		s.abort(w, r, err)
	}
	return nil
}

// wavFile is the WAV of a call. It can seek until it is first read.
type wavFile struct {
	size, frame int64 // bytes in all, and in a sample of every channel
	tick        time.Duration
	decode      func(start time.Duration) (*convert.Audio, error)

	at     int64
	stream *io.PipeReader
	ended  chan error
}

func (f *wavFile) Seek(offset int64, whence int) (int64, error) {
	if f.stream != nil {
		return 0, errors.New("the audio is being read")
	}
	switch whence {
	case io.SeekCurrent:
		offset += f.at
	case io.SeekEnd:
		offset += f.size
	}
	f.at = offset
	return f.at, nil
}

func (f *wavFile) Read(b []byte) (int, error) {
	if f.stream == nil {
		sample := max(f.at-wavHeaderSize, 0) / f.frame
		r, w := io.Pipe()
		f.stream = r
		f.ended = make(chan error, 1)
		go func() {
			sound, err := f.decode(time.Duration(sample) * f.tick)
			if err == nil {
				err = convert.StreamWAV(w, sound)
				sound.Close()
			}
			w.CloseWithError(err)
			f.ended <- err
		}()
		if _, err := io.CopyN(io.Discard, r, f.at-sample*f.frame); err != nil {
			return 0, err
		}
	}
	return f.stream.Read(b)
}

// close ends the decoders, and returns their failure if they had one.
func (f *wavFile) close() error {
	if f.stream == nil {
		return nil
	}
	f.stream.Close()
	if err := <-f.ended; !errors.Is(err, io.ErrClosedPipe) {
		return err
	}
	return nil
}
