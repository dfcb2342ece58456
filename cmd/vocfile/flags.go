package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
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

func (f flag) isCalled(name string) bool {
	return name == f.name || f.short != "" && name == f.short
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
			a.mistake(f.name, errors.New(why))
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
	if d, ok := parseDays(text); ok {
		return d, nil
	}
	if d, ok := parseClock(text); ok {
		return d, nil
	}
	return 0, fmt.Errorf("%q is not a length of time, such as 90, 1m30s, 1:30 or 7d", text)
}

// parseDays reads a number of days, and any shorter time after it.
func parseDays(text string) (_ time.Duration, ok bool) {
	const mostDays = 1e5 // a time.Duration holds few more
	count, after, found := strings.Cut(text, "d")
	days, ok := parseNonNegative(count)
	if !found || !ok {
		return 0, false
	}
	rest, err := time.ParseDuration(cmp.Or(after, "0"))
	if err != nil || rest < 0 || days+rest.Hours()/24 >= mostDays {
		return 0, false
	}
	return time.Duration(days*24*float64(time.Hour)) + rest, true
}

// parseClock reads seconds, with minutes and hours before them if there are any.
func parseClock(text string) (_ time.Duration, ok bool) {
	parts := strings.Split(text, ":")
	var seconds float64
	for _, part := range parts {
		n, ok := parseNonNegative(part)
		if !ok {
			return 0, false
		}
		seconds = 60*seconds + n
	}
	if len(parts) > 3 || seconds > math.MaxInt32 {
		return 0, false
	}
	return time.Duration(math.Round(seconds * float64(time.Second))), true
}

// parseNonNegative refuses NaN too.
func parseNonNegative(text string) (n float64, ok bool) {
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil && n >= 0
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
		power := strings.Index(" kmgt", strings.ToLower(m[2])) // 0 without a prefix
		n *= math.Pow(base, float64(power))
		if n >= 1 && n < math.MaxInt64 {
			return int64(n), nil
		}
	}
	return 0, fmt.Errorf("%q is not a size above 0, such as 500MB or 2GiB", text)
}

// parseHostPort only checks the form of an address.
func parseHostPort(text string) (string, error) {
	_, _, err := net.SplitHostPort(text)
	return text, err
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
	addrFits := !e.addr.IsValid() || e.addr.WithZone("") == at.Addr()
	portFits := e.port == 0 || e.port == at.Port()
	return addrFits && portFits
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

// without returns some flags but for others.
func without(flags []flag, others ...flag) []flag {
	return slices.DeleteFunc(slices.Clone(flags), func(f flag) bool { return hasFlag(others, f) })
}

func hasFlag(flags []flag, wanted flag) bool {
	return slices.ContainsFunc(flags, func(f flag) bool { return f.name == wanted.name })
}

// generalFlags returns flags that are not in the topic which their names have elsewhere.
func generalFlags(flags []flag) []flag {
	flags = slices.Clone(flags)
	for i := range flags {
		flags[i].general = true
	}
	return flags
}
