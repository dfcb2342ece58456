package main

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/page"
)

const (
	servePort = "8750"
	// shortestSecret keeps a secret from being guessed.
	shortestSecret = 16
)

func serveCommand() command {
	return command{
		name: "serve", summary: "Find and hear the calls of a directory in a browser",
		forms: []string{"[flags] DIR..."},
		about: "It prints an address with a secret in it. Whoever has that can hear every call.\n" +
			"It only reads, and listens on this machine alone unless --listen says otherwise.",
		examples: []string{"vocfile serve calls/", "vocfile serve archive --secret-file secret.txt --host calls.example.com"},
		flags: slices.Concat([]flag{
			{name: "listen", value: "ADDR", usage: "listen on ADDR, as host:port (default 127.0.0.1:" + servePort + ", or a free port)"},
			{name: "host", value: "NAME", repeats: true, usage: "answer to the host NAME too, such as that of a proxy"},
			{name: "secret-file", value: "FILE", usage: "take the secret from FILE, so that the address stays the same"},
			zoneFlag,
			{name: "jobs", short: "j", value: "N", usage: "decode N calls at a time (default 8)"},
		}, decoderFlags),
		run: runServe,
	}
}

func runServe(s *session, a *arguments) error {
	if len(a.operands) == 0 {
		return usagef("serve needs a directory")
	}
	warnings := rateLimit{most: maxListed, every: time.Minute}
	cfg := page.Config{
		Dirs: a.operands, Zone: s.zone, Secret: rand.Text(), Decode: a.decodeOptions(), Listeners: cmp.Or(a.number("jobs", 1, 1024), 8), Temp: s.scratchFile,
		OnProblem: func(err error) {
			if warnings.allow() {
				s.warn("%v", err)
			}
		},
	}
	host := parsed(a, "listen", func(text string) (host string, err error) { host, _, err = net.SplitHostPort(text); return host, err })
	for _, name := range append(a.StringSlice("host"), host) {
		if name = (&url.URL{Host: name}).Hostname(); name != "" {
			cfg.Hosts = append(cfg.Hosts, name)
		}
	}
	if a.err != nil {
		return a.err
	}
	if err := needDirectories(cfg.Dirs); err != nil {
		return err
	}
	if path := a.String("secret-file"); a.IsSet("secret-file") {
		data, err := readSmall(path)
		if cfg.Secret = strings.TrimSpace(string(data)); err != nil {
			return err
		} else if len(cfg.Secret) < shortestSecret {
			return hint(fmt.Errorf("%s holds fewer than %d characters", path, shortestSecret), "make a secret with `openssl rand -hex 16`")
		}
	}
	if _, err := s.scratchDir(); err != nil { // now, and not by two requests at once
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
	if !at.IP.IsLoopback() {
		s.warn("calls and the secret cross the network unencrypted; for TLS, listen on 127.0.0.1 behind a proxy")
	}
	if at.IP.IsUnspecified() {
		at.IP = net.IPv4(127, 0, 0, 1)
	}
	s.print("http://%v/?%s=%s", &at, page.KeyParameter, url.QueryEscape(cfg.Secret))
	if err := s.flush(); err != nil {
		return err
	}
	s.say("vocfile: open that address to find and hear the calls in %s; Ctrl-C stops", strings.Join(cfg.Dirs, ", "))
	s.draining.Store(true)
	return server.Serve(s.ctx, l)
}
