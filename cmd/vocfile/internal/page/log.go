package page

import (
	"errors"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/recent"
	"github.com/vocfile/vocfile/internal/text"
)

// action is what a line of the log is about.
type action string

const (
	searched   action = "search"
	viewed     action = "view"
	heard      action = "hear"
	downloaded action = "download"
	refused    action = "wrong_password"
	failed     action = "error"
)

// logLine is the Access of vocfile(5).
type logLine struct {
	Time   time.Time `json:"time"`
	User   string    `json:"user"`
	Client string    `json:"client"`
	Action action    `json:"action"`
	CallID string    `json:"call_id"`
	ID     string    `json:"id,omitempty"`
	Query  string    `json:"query,omitempty"`
	File   string    `json:"file,omitempty"`
	Error  string    `json:"error,omitempty"`
}

func lineAbout(a action, c *calls.Call) logLine {
	return logLine{Action: a, CallID: c.CallID, ID: c.Short}
}

// OpenLog opens a log, or makes it. A Server does so for each line, so that the file may be moved away at any time.
func OpenLog(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
}

var errNotLogged = refusal{http.StatusServiceUnavailable, "Nothing is shown while the server cannot write its log of who hears what."}

// log writes a line, if there is a log. What it is about must not be served after an error.
func (s *Server) log(r *http.Request, line logLine) error {
	if s.Log == "" {
		return nil
	}
	line.Time = time.Now().UTC()
	line.Client = r.RemoteAddr
	line.User = s.userOf(r)
	raw, err := text.JSONLine(line)
	if err == nil {
		err = appendTo(s.Log, raw)
	}
	if err != nil {
		s.OnProblem(err)
		return errNotLogged
	}
	return nil
}

// againParameter marks the script's requests for a page that is already open: for new calls, or to zoom.
const againParameter = "again"

// shownLately has when each search and view was last logged.
type shownLately struct {
	mu    sync.Mutex
	times *recent.Map[logLine, time.Time]
}

// logShown is log for a search or a view. One that the script repeats gets a line an hour.
func (s *Server) logShown(r *http.Request, line logLine) error {
	const most, mostBytes = 4096, 4 << 20
	key := line
	key.User = s.userOf(r)
	key.Client, _, _ = net.SplitHostPort(r.RemoteAddr)
	s.shown.mu.Lock()
	defer s.shown.mu.Unlock()
	if s.shown.times == nil {
		s.shown.times = recent.New[logLine, time.Time](most, mostBytes, nil)
	}
	logged, _ := s.shown.times.Get(key)
	if r.URL.Query().Has(againParameter) && time.Since(logged) < time.Hour {
		return nil
	}
	if err := s.log(r, line); err != nil {
		return err
	}
	s.shown.times.Put(key, time.Now(), len(key.Query))
	return nil
}

func (s *Server) userOf(r *http.Request) string {
	if s.Users == nil {
		return ""
	}
	name, _, _ := r.BasicAuth()
	return name
}

func appendTo(path string, line []byte) error {
	f, err := OpenLog(path)
	if err != nil {
		return err
	}
	_, err = f.Write(line)
	return errors.Join(err, f.Close())
}

// problem reports why a request has failed.
func (s *Server) problem(r *http.Request, err error) {
	s.OnProblem(err)
	_ = s.log(r, logLine{Action: failed, File: r.URL.Path, Error: err.Error()}) // which reports its own failure
}
