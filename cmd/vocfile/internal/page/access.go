package page

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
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
	"Content-Security-Policy":      "default-src 'none'; script-src 'self'; style-src 'self'; media-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
	"X-Content-Type-Options":       "nosniff",
	"Referrer-Policy":              "no-referrer",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cache-Control":                "no-store",
}

// ServeHTTP admits only those who have the secret.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w = timedWriter{w, s.patience}
	for name, value := range headers {
		w.Header().Set(name, value)
	}
	switch {
	case !s.isOwnHost(r):
		http.Error(w, "This server is not known by that name. Its operator can add one with --host.", http.StatusForbidden)
	case !s.admits(w, r):
		http.Error(w, "Open the whole address that vocfile serve printed, with its key.", http.StatusForbidden)
	default:
		s.mux.ServeHTTP(w, r)
	}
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

func (s *Server) admits(w http.ResponseWriter, r *http.Request) bool {
	// A browser shares cookies among the ports of a host, so each secret has a name of its own.
	want := &http.Cookie{
		Name: "vocfile-" + digest("name", s.Secret)[:8], Value: digest("cookie", s.Secret), Path: "/", MaxAge: int(cookieLife.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: r.Header.Get("X-Forwarded-Proto") == "https",
	}
	same := func(value string) bool { return subtle.ConstantTimeCompare([]byte(value), []byte(want.Value)) == 1 }
	if same(digest("cookie", r.URL.Query().Get(KeyParameter))) {
		http.SetCookie(w, want)
		return true
	}
	cookie, err := r.Cookie(want.Name)
	return err == nil && same(cookie.Value)
}

// timedWriter drops a client that stops reading. A player that was paused asks again for the rest.
type timedWriter struct {
	http.ResponseWriter
	patience time.Duration
}

func (w timedWriter) Write(b []byte) (int, error) {
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(w.patience)) // every real connection has one
	return w.ResponseWriter.Write(b)
}

func (w timedWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
