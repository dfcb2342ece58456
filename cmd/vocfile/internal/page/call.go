package page

import (
	"context"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

type callView struct {
	*row
	Length     time.Duration
	Directions []direction
	Ticks      []string
	Files      []fileView
	Trouble    string // why it cannot be played
	NoDecoder  bool
}

type direction struct {
	*report.Origin
	Side, Accounts string
	Left, Width    float64 // in percent
	Outlines       []overview.Outline
}

type fileView struct {
	Name, Verdict string
	Size          int64
	Sound         bool
}

func (s *Server) find(r *http.Request) (*calls.Call, error) {
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	c, err := calls.Find(r.Context(), s.Dir, r.PathValue("id"), s.OnProblem)
	if c == nil && err == nil {
		err = errNoCall
	}
	return c, err
}

// open opens a regular file, if no link on its way leads out of the directory.
func (s *Server) open(path string) (*os.File, error) {
	name, err := filepath.Rel(s.Dir, path)
	if err != nil {
		return nil, err
	}
	if info, err := s.root.Stat(name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	return s.root.Open(name)
}

// join returns an entry that the caller must release.
func (s *Server) join(id string, c *calls.Call) (*entry, error) {
	release, err := take(context.Background(), s.searches, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	call, err := calls.Joiner{Open: s.open, Temp: s.Temp}.Call(c)
	if err != nil {
		return nil, err
	}
	return s.cache.put(id, call), nil
}

// call always looks at the files anew, since it says whether they have changed.
func (s *Server) call(w http.ResponseWriter, r *http.Request) error {
	c, err := s.find(r)
	if err != nil {
		return err
	}
	v := &callView{row: s.rowOf(c)}
	for _, rec := range c.Recordings {
		v.Files = append(v.Files, s.check(rec))
	}
	e, err := s.join(v.ID, c)
	if err == nil {
		defer s.cache.release(e)
		err = v.draw(e.Open)
	}
	if err == nil {
		var audio *convert.Audio
		if audio, err = s.decode(r.Context(), e.Open, 0); err == nil {
			audio.Close()
		}
	}
	if err != nil {
		v.Trouble, v.NoDecoder = err.Error(), errors.Is(err, convert.ErrNoDecoder)
	}
	return s.render(w, http.StatusOK, "call.html", v)
}

func (v *callView) draw(call *calls.Open) error {
	tracks := call.Tracks()
	v.Length = max(calls.Length(tracks), 1)
	for i, t := range tracks {
		o, err := overview.Read(t.File.Frames(), t.File.Codec(), nil)
		if err != nil {
			return err
		}
		d := direction{Origin: call.Channels[i].Origin, Side: fmt.Sprint("Channel ", i+1), Outlines: o.Outlines()}
		if d.Left, d.Width = 100*float64(t.Offset)/float64(v.Length), 100*float64(t.File.Duration())/float64(v.Length); len(tracks) <= 2 {
			d.Side = [...]string{"Left", "Right"}[i]
		}
		if d.Accounts = text.Count(t.File.Len(), "frame") + ", " + text.Count(o.Frames[store.Erasure], "erasure"); !d.Partial {
			d.Accounts += "; " + report.Accounts(&d.Stream.Stream)
		}
		v.Directions = append(v.Directions, d)
	}
	for quarter := range time.Duration(5) {
		v.Ticks = append(v.Ticks, text.Duration((v.Length * quarter / 4).Round(100*time.Millisecond)))
	}
	return nil
}

func (s *Server) check(r calls.Recording) fileView {
	v := fileView{Name: filepath.Base(r.Path)}
	name, _ := filepath.Rel(s.Dir, r.Path)
	if info, err := s.root.Stat(name); err == nil {
		v.Size = info.Size()
	}
	switch sum, err := index.SumIn(s.root, name); {
	case err != nil:
		v.Verdict = "It cannot be read."
	case r.Open:
		v.Verdict, v.Sound = "It is still being recorded.", true
	case r.SHA256 == "":
		v.Verdict = "No sum was kept for it."
	case sum == r.SHA256:
		v.Verdict, v.Sound = "Its SHA-256 matches.", true
	default:
		v.Verdict = "It has changed since it was stored: its SHA-256 does not match."
	}
	return v
}

func offer(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func (s *Server) file(w http.ResponseWriter, r *http.Request) error {
	c, err := s.find(r)
	if err != nil {
		return err
	}
	n, err := strconv.Atoi(r.PathValue("n"))
	if err != nil || n < 0 || n >= len(c.Recordings) {
		return errNoCall
	}
	f, err := s.open(c.Recordings[n].Path)
	if err != nil {
		return refusal{http.StatusForbidden, "That file cannot be read, or does not lie in this directory."}
	}
	defer f.Close()
	offer(w, filepath.Base(f.Name()))
	w.Header().Set("Content-Type", "application/octet-stream")
	http.ServeContent(w, r, "", time.Time{}, f)
	return nil
}
