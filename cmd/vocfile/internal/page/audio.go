package page

import (
	"context"
	"errors"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/convert"
)

const (
	wavHeaderSize = 44
	// decoderWait lets a listener who has just sought get the place of the request before.
	decoderWait = 3 * time.Second
)

func (s *Server) decode(ctx context.Context, call *audio.Call, start time.Duration) (*convert.Audio, error) {
	tracks, opts := call.Tracks(), s.Decode
	if len(call.Recordings) == 0 {
		return nil, errors.New("all its files are missing")
	}
	if len(tracks) == 0 {
		return nil, errors.New("it has no storage file, only files that were made of one")
	}
	opts.Start = start
	if audio.IsMono(tracks) {
		tracks = append(tracks, audio.Silence(tracks[0].File.Codec()))
	}
	return convert.Decode(ctx, opts, tracks...)
}

// audio serves a call as a WAV file that is never stored. Decoding begins where the browser asks.
func (s *Server) audio(w http.ResponseWriter, r *http.Request) error {
	e := s.cache.get(r.PathValue("id"))
	if e == nil {
		c, err := s.find(r, s.OnProblem)
		if err != nil {
			return err
		}
		if e, err = s.join(r.PathValue("id"), c); err != nil {
			return err
		}
	}
	defer s.cache.release(e)
	release, err := take(r.Context(), s.decoders, decoderWait)
	if err != nil {
		return err
	}
	defer release()
	whole, err := s.decode(r.Context(), e.Call, 0)
	if err != nil {
		return refusal{http.StatusNotImplemented, "This call cannot be played: " + err.Error()}
	}
	whole.Close()
	file := &wavFile{
		frame: 2 * int64(whole.Channels), tick: time.Second / time.Duration(whole.SampleRate),
		decode: func(start time.Duration) (*convert.Audio, error) { return s.decode(r.Context(), e.Call, start) },
	}
	file.size = wavHeaderSize + whole.Samples*file.frame
	if strings.Contains(r.Header.Get("Range"), ",") { // each would start a decoder
		r.Header.Del("Range")
	}
	line := lineAbout(heard, e.Call.Call)
	if r.URL.Query().Has("download") {
		line.Action = downloaded
	}
	if err := s.log(r, line); err != nil {
		return err
	}
	if line.Action == downloaded {
		first := filepath.Base(e.First().File)
		offer(w, strings.TrimSuffix(first, filepath.Ext(first))+".wav")
	}
	w.Header().Set("Content-Type", "audio/wav")
	http.ServeContent(w, r, "", time.Time{}, file)
	if err := file.close(); err != nil && r.Context().Err() == nil {
		s.problem(r, err) // the answer is cut short, which the browser notices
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
	f.at = offset + map[int]int64{io.SeekCurrent: f.at, io.SeekEnd: f.size}[whence]
	return f.at, nil
}

func (f *wavFile) Read(b []byte) (int, error) {
	if f.stream == nil {
		sample := max(f.at-wavHeaderSize, 0) / f.frame
		r, w := io.Pipe()
		f.stream, f.ended = r, make(chan error, 1)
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
