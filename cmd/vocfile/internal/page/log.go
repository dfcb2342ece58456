package page

import (
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/vocfile/vocfile/calls"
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
	if s.Users != nil {
		line.User, _, _ = r.BasicAuth()
	}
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
