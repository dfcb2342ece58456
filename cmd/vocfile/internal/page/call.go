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
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/overview"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

type callView struct {
	*row
	problems
	Faults               []string
	Length               time.Duration
	Directions           []direction
	Ticks                []string
	Files                []fileView
	Trouble              string // why it cannot be played
	NoDecoder, KnowsLoss bool
}

type direction struct {
	*calls.Recording
	Warnings                            []string
	Side, Party, Accounts, Stalls, Keys string
	Left, Width                         float64 // in percent
	Outlines                            []overview.Outline
}

type fileView struct {
	Name, Verdict  string
	Size           int64
	Sound, changed bool
}

func (s *Server) find(r *http.Request, onProblem func(error)) (*calls.Call, error) {
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	search := calls.Search{OnProblem: onProblem}
	defer search.Close()
	c, err := search.Find(r.Context(), r.PathValue("id"), s.Dirs...)
	if c == nil && err == nil {
		err = errNoCall
	}
	return c, err
}

// open opens a regular file, if no link on its way leads out of its directory.
func (s *Server) open(path string) (*os.File, error) {
	for i, dir := range s.Dirs {
		if name, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(name) {
			return openRegular(s.roots[i], name)
		}
	}
	return nil, fmt.Errorf("%s lies outside the directory", path)
}

func openRegular(root *os.Root, name string) (*os.File, error) {
	if info, err := root.Stat(name); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	return root.Open(name)
}

// join returns an entry that the caller must release.
func (s *Server) join(id string, c *calls.Call) (*entry, error) {
	release, err := take(context.Background(), s.searches, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	call, err := audio.Join(calls.Joiner{Open: s.open, Temp: s.Temp}, c)
	if err != nil {
		return nil, err
	}
	return s.cache.put(id, call), nil
}

// call always looks at the files anew, since it says whether they have changed.
func (s *Server) call(w http.ResponseWriter, r *http.Request) error {
	v := &callView{problems: problems{log: s.OnProblem}}
	c, err := s.find(r, v.add)
	if err != nil {
		return err
	}
	if err := s.log(r, lineAbout(viewed, c)); err != nil {
		return err
	}
	v.row = s.rowOf(c)
	for _, rec := range c.Missing {
		v.Faults = append(v.Faults, "A part of this call is missing: "+filepath.Base(rec.File)+" is listed, and is not there.")
	}
	for _, rec := range c.Recordings {
		file := s.check(rec)
		v.Files = append(v.Files, file)
		if file.changed {
			v.Faults = append(v.Faults, file.Name+" is not as it was recorded. What it holds now is played.")
		}
	}
	e, err := s.join(v.ID, c)
	if err == nil {
		defer s.cache.release(e)
		err = v.draw(e.Call)
	}
	if err == nil {
		var sound *convert.Audio
		if sound, err = s.decode(r.Context(), e.Call, 0); err == nil {
			sound.Close()
		}
	}
	if err != nil {
		v.Trouble, v.NoDecoder = err.Error(), errors.Is(err, convert.ErrNoDecoder)
	}
	return s.render(w, http.StatusOK, "call.html", v)
}

func (v *callView) draw(call *audio.Call) error {
	tracks := call.Tracks()
	v.Length = max(audio.Length(tracks), 1)
	for i, t := range tracks {
		o, err := overview.Read(t.File.Frames(), t.File.Codec(), call.Layers[i].Recording.Timing, nil)
		if err != nil {
			return err
		}
		d := direction{Recording: &call.Layers[i].Recording, Side: "Right", Party: report.Side(&call.Sides[call.Layers[i].Side]), Outlines: o.Outlines()}
		d.Warnings = report.Warnings(d.Recording)
		if limit := report.TimingLimit(d.Timing); limit != "" {
			d.Warnings = append(d.Warnings, limit)
		}
		d.Left = 100 * float64(t.Offset) / float64(v.Length)
		d.Width = 100 * float64(t.File.Duration()) / float64(v.Length)
		if audio.IsLeft(call.Sides, call.Layers[i].Side) {
			d.Side = "Left"
		}
		d.Stalls = report.Stalls(d.Timing)
		d.Keys = report.Keys(d.DTMF)
		v.KnowsLoss = d.Timing != nil
		d.Accounts = text.Count(t.File.Len(), "frame") + ", " + text.Count(o.Frames[store.Erasure], "erasure")
		if !d.Partial {
			d.Accounts += "; " + report.Accounts(d.Recording)
		}
		v.Directions = append(v.Directions, d)
	}
	for quarter := range time.Duration(5) {
		v.Ticks = append(v.Ticks, text.Duration((v.Length * quarter / 4).Round(100*time.Millisecond)))
	}
	return nil
}

func (s *Server) check(r calls.Recording) fileView {
	v := fileView{Name: filepath.Base(r.File)}
	var sum string
	f, err := s.open(r.File)
	if err == nil {
		defer f.Close()
		sum, v.Size, err = outfile.SumOf(f)
	}
	switch {
	case err != nil:
		v.Verdict = "It cannot be read."
	case r.Open:
		v.Verdict = "It is still being recorded."
		v.Sound = true
	case r.SHA256 == "":
		v.Verdict = "No sum was kept for it."
	case sum != r.SHA256:
		v.Verdict = "It has changed since it was stored: its SHA-256 does not match."
		v.changed = true
	case r.FromChanged:
		v.Verdict = "It was made of a file that had changed."
		v.changed = true
	default:
		v.Verdict = "Its SHA-256 matches."
		v.Sound = true
	}
	return v
}

func offer(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

func (s *Server) file(w http.ResponseWriter, r *http.Request) error {
	c, err := s.find(r, s.OnProblem)
	if err != nil {
		return err
	}
	n, err := strconv.Atoi(r.PathValue("n"))
	if err != nil || n < 0 || n >= len(c.Recordings) {
		return errNoCall
	}
	f, err := s.open(c.Recordings[n].File)
	if err != nil {
		return refusal{http.StatusForbidden, "That file cannot be read, or does not lie in this directory."}
	}
	defer f.Close()
	line := lineAbout(downloaded, c)
	line.File = filepath.Base(f.Name())
	if err := s.log(r, line); err != nil {
		return err
	}
	offer(w, line.File)
	w.Header().Set("Content-Type", "application/octet-stream")
	http.ServeContent(w, r, "", time.Time{}, f)
	return nil
}
