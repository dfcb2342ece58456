package page

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	// KeyParameter carries the secret in an address.
	KeyParameter = "key"
	cookieLife   = 30 * 24 * time.Hour
)

var headers = map[string]string{
	"Content-Security-Policy":      "default-src 'none'; script-src 'self'; style-src 'self'; media-src 'self'; connect-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "no-referrer",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cache-Control":                "no-store",
}

// ServeHTTP admits only users or, if there are none, those who have the secret.
func (s *Server) ServeHTTP(rw http.ResponseWriter, r *http.Request) {
	w := &guardedWriter{ResponseWriter: rw, patience: s.patience}
	for name, value := range headers {
		w.Header().Set(name, value)
	}
	switch {
	case !s.isOwnHost(r):
		http.Error(w, "This server is not known by that name. Its operator can add one with --host.", http.StatusForbidden)
	case s.Users != nil:
		s.serveUser(w, r)
	case !s.admits(w, r):
		http.Error(w, "Open the whole address that vocfile serve printed, with its key.", http.StatusForbidden)
	default:
		s.mux.ServeHTTP(w, r)
	}
}

// serveUser asks for a password with each request. A cookie that is made of it only spares trying it again.
func (s *Server) serveUser(w *guardedWriter, r *http.Request) {
	name, password, hasLogin := r.BasicAuth()
	hash, isUser, err := s.Users.hashOf(name)
	if err != nil {
		s.problem(r, err)
		http.Error(w, "Nobody is admitted while the server cannot read its list of users.", http.StatusUnauthorized)
		return
	}
	tried := s.cookie(r, digest("login "+s.Secret, fmt.Sprintf("%q", []string{name, hash, password})))
	tried.MaxAge = 0
	isAdmitted := hasLogin && isUser && hasCookie(r, tried)
	if hasLogin && !isAdmitted {
		isAdmitted, err = s.Users.try(r.Context(), name, hash, password, isUser)
		if err != nil {
			http.Error(w, "Too many passwords are being tried. Try again in a moment.", http.StatusTooManyRequests)
			return
		}
	}
	if !isAdmitted {
		if hasLogin {
			_ = s.log(r, logLine{Action: refused}) // it is refused in any case
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="vocfile", charset="UTF-8"`)
		http.Error(w, "Give your name and password.", http.StatusUnauthorized)
		return
	}
	http.SetCookie(w, tried)
	w.checked = time.Now()
	w.isStillAdmitted = func() bool {
		now, isUser, _ := s.Users.hashOf(name)
		return isUser && now == hash
	}
	s.mux.ServeHTTP(w, r)
}

// isOwnHost keeps out a page whose own name has been pointed at this machine.
func (s *Server) isOwnHost(r *http.Request) bool {
	host, _, err := net.SplitHostPort(r.Host)
	if err != nil {
		host = strings.Trim(r.Host, "[]")
	}
	if addr, err := netip.ParseAddr(host); err == nil {
		local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		if addr.IsLoopback() || local != nil && local.AddrPort().Addr().Unmap().WithZone("") == addr.WithZone("") {
			return true
		}
	}
	return strings.EqualFold(host, "localhost") || slices.ContainsFunc(s.Hosts, func(name string) bool { return strings.EqualFold(name, host) })
}

func digest(purpose, secret string) string {
	sum := sha256.Sum256([]byte(purpose + " " + secret))
	return hex.EncodeToString(sum[:])
}

// cookie has a name for each secret, since a browser shares cookies among the ports of a host.
func (s *Server) cookie(r *http.Request, value string) *http.Cookie {
	return &http.Cookie{
		Name: "vocfile-" + digest("name", s.Secret)[:8], Value: value, Path: "/", MaxAge: int(cookieLife.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	}
}

func isSame(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

func hasCookie(r *http.Request, want *http.Cookie) bool {
	cookie, err := r.Cookie(want.Name)
	return err == nil && isSame(cookie.Value, want.Value)
}

func (s *Server) admits(w http.ResponseWriter, r *http.Request) bool {
	want := s.cookie(r, digest("cookie", s.Secret))
	if isSame(digest("cookie", r.URL.Query().Get(KeyParameter)), want.Value) {
		http.SetCookie(w, want)
		return true
	}
	return hasCookie(r, want)
}

// recheckAfter is how often a long answer looks whether its user is still one.
const recheckAfter = time.Second

// guardedWriter drops a client that stops reading, or whose user has been removed. A player that was paused asks again for the rest.
type guardedWriter struct {
	http.ResponseWriter
	patience        time.Duration
	isStillAdmitted func() bool // or nil
	checked         time.Time
}

func (w *guardedWriter) Write(b []byte) (int, error) {
	if w.isStillAdmitted != nil && time.Since(w.checked) >= recheckAfter {
		if !w.isStillAdmitted() {
			return 0, http.ErrAbortHandler
		}
		w.checked = time.Now()
	}
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(w.patience)) // every real connection has one
	return w.ResponseWriter.Write(b)
}

func (w *guardedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
