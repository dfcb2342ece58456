package main

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/page"
	"github.com/vocfile/vocfile/internal/sdp"
)

const (
	servePort = "8750"
	// shortestSecret keeps a secret from being guessed.
	shortestSecret = 16
	// defaultListeners leaves room for those of a control room who seek, or have paused.
	defaultListeners = 32
)

func serveCommand() command {
	return command{
		name: "serve", summary: "Find and hear the calls of a directory in a browser",
		forms: []string{"[flags] DIR..."},
		about: "It prints an address with a secret in it. Whoever has that can hear every call,\nunless --users names those who may. " +
			"It only reads, and listens on this machine alone\nunless --listen says otherwise.",
		examples: []string{"vocfile serve calls/", "vocfile serve archive --secret-file secret.txt --host calls.example.com"},
		flags: slices.Concat([]flag{
			{name: "listen", value: "ADDR", usage: "listen on ADDR, as host:port (default 127.0.0.1:" + servePort + ", or a free port)"},
			{name: "host", value: "NAME", repeats: true, usage: "answer to the host NAME too, such as that of a proxy"},
			{name: "secret-file", value: "FILE", usage: "take the secret from FILE, so that the address stays the same"},
			{name: "users", value: "FILE", usage: "admit the users of an htpasswd FILE with bcrypt, and nobody by a secret"},
			{name: "log", value: "FILE", usage: "add a line to FILE for each search, hearing and download"},
			zoneFlag,
			{name: "jobs", short: "j", value: "N", usage: fmt.Sprintf("decode N calls at a time (default %d)", defaultListeners)},
		}, generalFlags(tlsFlags), decoderFlags),
		run: runServe,
	}
}

func runServe(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("serve needs a directory")
	}
	warnings := rateLimit{most: maxListed, every: time.Minute}
	cfg := page.Config{
		Dirs: a.operands, Zone: s.zone, Secret: rand.Text(), Decode: a.decodeOptions(), Listeners: cmp.Or(a.number("jobs", 1, 1024), defaultListeners),
		OnProblem: func(err error) {
			if warnings.allow() {
				s.warn("%v", err)
			}
		},
	}
	host, _, _ := net.SplitHostPort(parsed(a, "listen", parseHostPort))
	for _, name := range append(a.StringSlice("host"), host) {
		if name := (&url.URL{Host: name}).Hostname(); name != "" {
			cfg.Hosts = append(cfg.Hosts, name)
		}
	}
	if a.err != nil {
		return a.err
	}
	if err := needDirectories(cfg.Dirs); err != nil {
		return err
	}
	if err := a.setAccess(&cfg); err != nil {
		return err
	}
	var err error
	cfg.TLS, err = a.pageTLS()
	if err != nil {
		return err
	}
	cfg.TempDir, err = s.scratchDir()
	if err != nil {
		return err
	}
	server, err := page.New(cfg)
	if err != nil {
		return err
	}
	defer server.Close()
	l, err := net.Listen("tcp", cmp.Or(a.String("listen"), "127.0.0.1:"+servePort))
	if err != nil && !a.IsSet("listen") {
		l, err = net.Listen("tcp", "127.0.0.1:0")
	}
	if err != nil {
		return hint(err, "give --listen a free port on an address of this machine")
	}
	at := *l.Addr().(*net.TCPAddr)
	if !at.IP.IsLoopback() && cfg.TLS == nil {
		s.warn("calls, secrets and passwords cross the network unencrypted; give --tls-cert and --tls-key")
	}
	s.print("%v", pageAddress(at, &cfg))
	if err := s.flush(); err != nil {
		return err
	}
	s.say("vocfile: open that address to find and hear the calls in %s; Ctrl-C stops", strings.Join(cfg.Dirs, ", "))
	s.draining.Store(true)
	return server.Serve(s.ctx, l)
}

// pageAddress returns the address that opens the page on this machine.
func pageAddress(at net.TCPAddr, cfg *page.Config) *url.URL {
	if at.IP.IsUnspecified() {
		at.IP = net.IPv4(127, 0, 0, 1)
	}
	address := &url.URL{Scheme: "http", Host: at.String(), Path: "/"}
	if cfg.TLS != nil {
		address.Scheme = "https"
	}
	if cfg.Users == nil {
		address.RawQuery = url.Values{page.KeyParameter: {cfg.Secret}}.Encode()
	}
	return address
}

// setAccess takes the flags that say who is admitted, and where that is logged.
func (a *arguments) setAccess(cfg *page.Config) (err error) {
	if a.IsSet("users") {
		a.refuse("with --users, nobody is admitted by a secret", flag{name: "secret-file"})
		if cfg.Users, err = page.ReadUsers(a.String("users")); err != nil {
			return hint(err, "add a user with `htpasswd -B FILE NAME`, and -c for a new file")
		}
	}
	if a.err != nil {
		return a.err
	}
	if a.IsSet("secret-file") {
		path := a.String("secret-file")
		data, err := readSmall(path)
		if err != nil {
			return err
		}
		cfg.Secret = strings.TrimSpace(sdp.Text(data))
		if len(cfg.Secret) < shortestSecret {
			return hint(fmt.Errorf("%s holds fewer than %d characters", path, shortestSecret), "make a secret with `openssl rand -hex 16`")
		}
	}
	if !a.IsSet("log") {
		return nil
	}
	cfg.Log = a.String("log")
	log, err := page.OpenLog(cfg.Log)
	if err != nil {
		return about(cfg.Log, err)
	}
	return log.Close()
}

// pageTLS returns nil unless TLS is asked for.
func (a *arguments) pageTLS() (*tls.Config, error) {
	if !a.IsSet("tls-cert") && !a.IsSet("tls-key") {
		return nil, nil
	}
	certificate, err := a.certificate()
	return &tls.Config{Certificates: []tls.Certificate{certificate}}, err
}
