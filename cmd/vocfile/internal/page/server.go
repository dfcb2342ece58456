// Package page shows the calls of a directory in a browser. It only reads, and
// is a view of the packages calls and convert.
package page

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"embed"
	"errors"
	"html/template"
	"io"
	"log"
	"net"
	"net/http"
	"net/url"
	"os"
	"time"

	"golang.org/x/net/netutil"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/text"
)

const (
	maxConnections = 256
	maxSearches    = 2
	// maxOpenings is how many calls are found and joined at once. A long search must not keep anyone from listening.
	maxOpenings = 4
	// patience is how long a client may take to ask, or to take the next piece of an answer.
	patience = 30 * time.Second
)

//go:embed templates static
var files embed.FS

// Config says what is served, and to whom.
type Config struct {
	Dirs []string
	// Zone is that of its times, or nil for UTC.
	Zone   *time.Location
	Secret string
	// Users, if set, are admitted in the place of whoever has the Secret.
	Users *Users
	// Log, if set, is the file that gets a line for each search, hearing and download.
	Log string
	// TLS, if set, protects every connection.
	TLS *tls.Config
	// Hosts are the names by which it may be reached, beside localhost and its own address.
	Hosts []string

	Decode convert.DecodeOptions
	// Listeners is how many calls may be decoded at once.
	Listeners int
	// TempDir takes joined calls, tables and exports while they are served.
	TempDir   string
	OnProblem func(error)
}

// Server answers requests.
type Server struct {
	Config
	roots     []*os.Root // of Dirs
	mux       *http.ServeMux
	templates *template.Template
	searches  ordered.Slots
	openings  ordered.Slots
	decoders  ordered.Slots
	shown     shownLately
	cache     cache
	patience  time.Duration
}

// New returns the Server of some directories. The caller must call Close.
func New(cfg Config) (*Server, error) {
	if cfg.Secret == "" {
		return nil, errors.New("the page needs a secret")
	}
	cfg.Zone = cmp.Or(cfg.Zone, time.UTC)
	s := &Server{
		Config: cfg, mux: http.NewServeMux(), patience: patience,
		searches: ordered.NewSlots(maxSearches), openings: ordered.NewSlots(maxOpenings), decoders: ordered.NewSlots(cfg.Listeners),
	}
	for _, dir := range cfg.Dirs {
		root, err := os.OpenRoot(dir)
		if err != nil {
			s.Close()
			return nil, err
		}
		s.roots = append(s.roots, root)
	}
	functions := template.FuncMap{
		"clean": text.Clean, "clock": text.Clock, "size": text.Size, "seconds": formatSeconds, "calls": countCalls, "zone": s.zoneName,
	}
	s.templates = template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/*"))
	s.handle("/{$}", s.list)
	s.handle("/calls.csv", s.table)
	s.handle("/call/{id}", s.call)
	s.handle("/call/{id}/audio.wav", s.callSound)
	s.handle("/call/{id}/file/{n}", s.file)
	s.handle("/call/{id}/export.zip", s.export)
	s.handle("/incident", s.incident)
	s.handle("/incident/audio.wav", s.incidentSound)
	s.mux.Handle("GET /static/{name}", http.FileServerFS(files))
	return s, nil
}

func (s *Server) handle(path string, answer func(http.ResponseWriter, *http.Request) error) {
	s.mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
		if err := answer(w, r); err != nil && r.Context().Err() == nil {
			s.fail(w, r, err)
		}
	})
}

func countCalls(n int) string { return text.Count(n, "call") }

// zoneName also gives the abbreviation that the machine's own zone has now, since that zone has no name.
func (s *Server) zoneName() string {
	name := report.ZoneName(s.Zone)
	if s.Zone == time.Local {
		return name + time.Now().Format(" (now MST)")
	}
	return name
}

func addressOf(path string, values url.Values) string {
	return (&url.URL{Path: path, RawQuery: values.Encode()}).String()
}

// Close frees the files of the calls that were open.
func (s *Server) Close() {
	s.cache.clear()
	for _, root := range s.roots {
		root.Close()
	}
}

// Serve answers on l until ctx ends.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	server := &http.Server{
		Handler: s, ReadTimeout: s.patience, IdleTimeout: s.patience, MaxHeaderBytes: 32 << 10,
		BaseContext: func(net.Listener) context.Context { return ctx }, ErrorLog: log.New(io.Discard, "", 0),
	}
	ended := make(chan error, 1)
	l = netutil.LimitListener(l, maxConnections)
	if s.TLS != nil { // outermost, or requests would not know of it
		l = tls.NewListener(l, s.TLS)
	}
	go func() { ended <- server.Serve(l) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	server.Close()
	for range cap(s.decoders) { // every decoder has then ended
		s.decoders <- struct{}{}
	}
	return nil
}

// refusal is an error that the client has caused, or can do something about.
type refusal struct {
	status int
	text   string
}

func (r refusal) Error() string { return r.text }

var (
	errNoCall = refusal{http.StatusNotFound, "There is no such call here. It may have been deleted."}
	errBusy   = refusal{http.StatusServiceUnavailable, "Too much is being searched or played at once. Try again in a moment."}
)

func (s *Server) fail(w http.ResponseWriter, r *http.Request, err error) {
	shown, expected := errors.AsType[refusal](err)
	if !expected {
		shown = refusal{http.StatusInternalServerError, err.Error()}
	}
	if shown.status != http.StatusBadRequest && shown != errNotLogged {
		s.problem(r, err)
	}
	if err := s.render(w, shown.status, "error.html", shown.text); err != nil {
		s.OnProblem(err)
	}
}

// abort is fail for an answer that has begun. It cuts that short, which the browser notices.
func (s *Server) abort(w http.ResponseWriter, r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.problem(r, err)
	}
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		conn.Close()
	}
}

func (s *Server) render(w http.ResponseWriter, status int, name string, view any) error {
	var page bytes.Buffer
	if err := s.templates.ExecuteTemplate(&page, name, view); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	w.Write(page.Bytes()) // a client that has gone needs no answer
	return nil
}

// take waits a while for a slot.
func take(ctx context.Context, slots ordered.Slots, wait time.Duration) (release func(), err error) {
	select {
	case slots <- struct{}{}:
		return func() { <-slots }, nil
	case <-time.After(wait):
		return nil, errBusy
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}
