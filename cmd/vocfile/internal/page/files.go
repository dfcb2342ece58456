package page

import (
	"fmt"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/outfile"
)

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
	info, err := root.Stat(name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	return root.Open(name)
}

func (s *Server) tempFile() (*os.File, error) { return os.CreateTemp(s.TempDir, "page") }

// joinReadable leaves out the files that hold no recording, so that the rest of the call is heard. checkFiles names those.
func (s *Server) joinReadable(c *calls.Call) (*audio.Call, error) {
	readable := *c
	readable.Recordings = slices.DeleteFunc(slices.Clone(c.Recordings), func(r calls.Recording) bool { return !s.isReadable(r) })
	return audio.JoinOnClock(calls.Joiner{Open: s.open, Temp: s.tempFile}, &readable)
}

func (s *Server) isReadable(r calls.Recording) bool {
	f, err := s.open(r.File)
	if err != nil {
		return false
	}
	defer f.Close()
	_, err = convert.NewReader(f)
	return err == nil
}

// fileView is a recording, and what its sum says of it.
type fileView struct {
	Name, Verdict string
	Size          int64
	IsSound       bool
	// alarm is said at the top of the page.
	alarm string
}

func (s *Server) check(r calls.Recording) fileView {
	v := fileView{Name: filepath.Base(r.File)}
	var sum string
	f, err := s.open(r.File)
	if err == nil {
		defer f.Close()
		sum, v.Size, err = outfile.SumOf(f)
	}
	changed := v.Name + " is not as it was recorded. What can be read of it is played."
	switch {
	case err != nil:
		v.Verdict = "It cannot be read."
		v.alarm = v.Name + " cannot be read."
	case r.Open:
		v.Verdict = "It is still being recorded."
		v.IsSound = true
	case r.SHA256 == "":
		v.Verdict = "No sum was kept for it."
	case sum != r.SHA256:
		v.Verdict = "It has changed since it was stored: its SHA-256 does not match."
		v.alarm = changed
	case r.FromChanged:
		v.Verdict = "It was made of a file that had changed."
		v.alarm = changed
	default:
		v.Verdict = "Its SHA-256 matches."
		v.IsSound = true
	}
	return v
}

// checkFiles reads all files of a call. It also returns what must be said of them before all else.
func (s *Server) checkFiles(c *calls.Call) (files []fileView, alarms []string) {
	for _, r := range c.Missing {
		alarms = append(alarms, "A part of this call is missing: "+filepath.Base(r.File)+" is listed, and is not there.")
	}
	for _, r := range c.Recordings {
		file := s.check(r)
		files = append(files, file)
		if file.alarm != "" {
			alarms = append(alarms, file.alarm)
		}
	}
	return files, alarms
}

// offer has the browser save the answer.
func offer(w http.ResponseWriter, name, contentType string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("Content-Type", contentType)
}

var errUnreadable = refusal{http.StatusForbidden, "That file cannot be read, or does not lie in this directory."}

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
		return errUnreadable
	}
	defer f.Close()
	line := lineAbout(downloaded, c)
	line.File = filepath.Base(f.Name())
	if err := s.log(r, line); err != nil {
		return err
	}
	offer(w, line.File, "application/octet-stream")
	http.ServeContent(w, r, "", time.Time{}, f)
	return nil
}
