package main

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/vocfile/vocfile/pcap2store"
)

// flag is one flag, for the parser, the help and the completions. Values are
// taken as strings, because cli would read 010 as 8.
type flag struct {
	name, short string
	value       string // what the help calls its value; empty for a switch
	usage       string
	repeats     bool
	general     bool     // it is not in the topic that its name has elsewhere
	choices     []string // for completion
}

func (f flag) cli() cli.Flag {
	var aliases []string
	if f.short != "" {
		aliases = []string{f.short}
	}
	switch {
	case f.value == "":
		return &cli.BoolFlag{Name: f.name, Aliases: aliases}
	case f.repeats:
		return &cli.StringSliceFlag{Name: f.name}
	}
	return &cli.StringFlag{Name: f.name, Aliases: aliases}
}

var (
	jsonFlag  = flag{name: "json", usage: "print one JSON object per line"}
	forceFlag = flag{name: "force", usage: "replace output that exists"}
)

func outputFlag(value, usage string) flag {
	return flag{name: "output", short: "o", value: value, usage: usage}
}

// arguments is a parsed command line. Its methods return the zero value for a
// flag that is absent or wrong, and keep the first mistake in err.
type arguments struct {
	*cli.Context
	operands []string
	now      time.Time // in the zone of the command
	err      error
}

func (a *arguments) mistake(name string, err error) {
	if a.err == nil && err != nil {
		a.err = usagef("--%s: %w", name, err)
	}
}

// refuse makes it a mistake to give any of some flags, rather than ignore them.
func (a *arguments) refuse(why string, flags ...flag) {
	for _, f := range flags {
		if a.IsSet(f.name) {
			a.mistake(f.name, fmt.Errorf("%s", why))
		}
	}
}

func parsed[T any](a *arguments, name string, parse func(string) (T, error)) (value T) {
	if a.IsSet(name) {
		var err error
		value, err = parse(a.String(name))
		a.mistake(name, err)
	}
	return value
}

func (a *arguments) number(name string, least, most int) int {
	return parsed(a, name, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("%q is not a number from %d to %d", text, least, most)
		}
		return n, nil
	})
}

// duration returns fallback if the flag is absent.
func (a *arguments) duration(name string, least, fallback time.Duration) time.Duration {
	if !a.IsSet(name) {
		return fallback
	}
	return parsed(a, name, func(text string) (time.Duration, error) {
		d, err := parseDuration(text)
		if err == nil && d < least {
			err = fmt.Errorf("it must be at least %v", least)
		}
		return d, err
	})
}

// parseDuration reads "1m30s", "90" and "1:30" alike, and days as in "30d" or "1d12h".
func parseDuration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(text); err == nil {
		return d, nil
	}
	if count, rest, ok := strings.Cut(text, "d"); ok {
		days, err := strconv.ParseFloat(count, 64)
		if d, restErr := time.ParseDuration(cmp.Or(rest, "0")); err == nil && restErr == nil && days >= 0 && days+d.Hours()/24 < 1e5 && d >= 0 {
			return time.Duration(days*24*float64(time.Hour)) + d, nil
		}
	}
	var seconds float64
	for i, part := range strings.Split(text, ":") {
		n, err := strconv.ParseFloat(part, 64)
		if seconds = 60*seconds + n; err != nil || i > 2 || !(n >= 0) || seconds > math.MaxInt32 {
			return 0, fmt.Errorf("%q is not a length of time, such as 90, 1m30s, 1:30 or 7d", text)
		}
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), nil
}

var sizePattern = regexp.MustCompile(`(?i)^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b?$`)

// parseSize reads "500MB", "2 GiB" and "20k".
func parseSize(text string) (int64, error) {
	if m := sizePattern.FindStringSubmatch(text); m != nil {
		n, _ := strconv.ParseFloat(m[1], 64)
		base := 1000.0
		if m[3] != "" {
			base = 1024
		}
		if n *= math.Pow(base, float64(strings.Index(" kmgt", strings.ToLower(m[2])))); n >= 1 && n < math.MaxInt64 {
			return int64(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size above 0, such as 500MB or 2GiB", text)
}

func (a *arguments) ssrc() pcap2store.SSRC {
	return parsed(a, "ssrc", func(text string) (ssrc pcap2store.SSRC, err error) {
		err = ssrc.UnmarshalText([]byte(text))
		return ssrc, err
	})
}

// endpoint is an address, a port or both. What is left out is zero.
type endpoint struct {
	addr netip.Addr
	port uint16
}

func (a *arguments) endpoint(name string) endpoint {
	return parsed(a, name, func(text string) (endpoint, error) {
		if both, err := netip.ParseAddrPort(text); err == nil {
			return endpoint{both.Addr().Unmap(), both.Port()}, nil
		}
		if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
			return endpoint{addr: addr.Unmap()}, nil
		}
		if number, ok := strings.CutPrefix(text, ":"); ok {
			if port, err := strconv.ParseUint(number, 10, 16); err == nil && port != 0 {
				return endpoint{port: uint16(port)}, nil
			}
		}
		return endpoint{}, fmt.Errorf("%q is not an address, address:port or :port", text)
	})
}

func (e endpoint) matches(at netip.AddrPort) bool {
	return (!e.addr.IsValid() || e.addr.WithZone("") == at.Addr()) && (e.port == 0 || e.port == at.Port())
}

// or fills in what is left out.
func (e endpoint) or(fallback netip.AddrPort) netip.AddrPort {
	if !e.addr.IsValid() {
		e.addr = fallback.Addr()
	}
	if e.port == 0 {
		e.port = fallback.Port()
	}
	return netip.AddrPortFrom(e.addr, e.port)
}

// generalFlags returns flags that are not in the topic which their names have elsewhere.
func generalFlags(flags []flag) []flag {
	flags = slices.Clone(flags)
	for i := range flags {
		flags[i].general = true
	}
	return flags
}
