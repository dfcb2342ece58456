package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var (
	codecFlag       = flag{name: "codec", value: "NAME", choices: encodingNames(), usage: "the RTP encoding NAME, such as EVRC0, MELP1200 or TETRA"}
	fmtpFlag        = flag{name: "fmtp", value: "PARAMS", usage: "the PARAMS of --codec as in SDP, such as bitrate=1200,600"}
	payloadTypeFlag = flag{name: "pt", value: "N", usage: "the payload type N"}
	codecFlags      = []flag{codecFlag, fmtpFlag, payloadTypeFlag}

	// receivedFlags say which packets are read, and how.
	receivedFlags = slices.Concat(codecFlags, []flag{codecsFlag}, sessionFlags)
	sessionFlags  = []flag{
		{name: "sdp", value: "FILE", usage: "take codecs and keys from an SDP FILE"},
		{name: "srtp-key", value: "KEY", repeats: true, usage: "decrypt with KEY, in base64 or hexadecimal, or those in @FILE"},
	}
	addressFlags = []flag{
		{name: "ssrc", value: "SSRC", usage: "the stream's SSRC, such as 0x1a2b3c4d"},
		{name: "src", value: "ADDR", usage: "the stream's source ADDR: address, address:port or :port"},
		{name: "dst", value: "ADDR", usage: "the stream's destination ADDR"},
	}
	callFlag = flag{name: "call-id", value: "ID", usage: "only the streams of the call with this ID"}

	maxGapFlag      = flag{name: "max-gap", value: "TIME", usage: "cut a longer gap to TIME (default 1h)"}
	maxDurationFlag = flag{name: "max-duration", value: "TIME", usage: "refuse a recording longer than TIME (default 720h)"}
	limitFlags      = []flag{maxGapFlag, maxDurationFlag}

	maxStreamsFlag    = flag{name: "max-streams", value: "N", usage: "keep at most N streams open (default 50000)"}
	maxExpansionFlag  = flag{name: "max-expansion", value: "N", usage: "allow N empty slots per byte of packets (default 100)"}
	captureLimitFlags = []flag{maxStreamsFlag, maxExpansionFlag}
)

func encodingNames() (names []string) {
	for _, c := range convert.Codecs() {
		for _, e := range c.Encodings {
			names = append(names, e.Name)
		}
	}
	return names
}

// format returns what --codec and --fmtp name, or nil.
func (a *arguments) format() *convert.Format {
	if a.IsSet("fmtp") && !a.IsSet("codec") {
		a.mistake("fmtp", errors.New("it needs --codec"))
	}
	return parsed(a, "codec", func(name string) (*convert.Format, error) { return convert.ParseFormat(name, a.String("fmtp")) })
}

// extractOptions returns what the flags say of finding recordings in packets.
func (a *arguments) extractOptions() (pcap2store.Options, error) {
	opts := pcap2store.Options{
		Codecs: parsed(a, codecsFlag.name, parseCodecs), Digits: a.Bool(dtmfFlag.name),
		Format: a.format(), CallID: a.String("call-id"),
		MaxGap: a.duration("max-gap", time.Millisecond, 0), MaxDuration: a.duration("max-duration", time.Millisecond, 0),
		MaxStreams: a.number("max-streams", 1, math.MaxInt32), MaxExpansion: int64(a.number("max-expansion", 1, 1e6)),
	}
	if a.IsSet("pt") {
		opts.PayloadType = new(uint8(a.number("pt", 0, 127)))
	}
	opts.Select = a.streamFilter()
	if a.err != nil {
		return opts, a.err
	}
	for _, key := range a.StringSlice("srtp-key") {
		keys, err := readKeys(key)
		if err != nil {
			return opts, err
		}
		opts.SRTPKeys = append(opts.SRTPKeys, keys...)
	}
	if len(opts.SRTPKeys) > 0 {
		if _, err := pcap2store.New(opts); err != nil {
			return opts, hint(usagef("--srtp-key: %w", err), "give what follows inline: in the sender's a=crypto line")
		}
	}
	if a.IsSet("sdp") {
		path := a.String("sdp")
		var err error
		if opts.SDP, err = readSmall(path); err != nil {
			return opts, err
		}
		if _, err := pcap2store.New(opts); err != nil {
			return opts, hint(about(path, err), "save the body of the call's INVITE or 200 OK, or use --codec")
		}
	}
	return opts, nil
}

// streamFilter returns the test of --ssrc, --src and --dst, or nil if none is given.
func (a *arguments) streamFilter() func(src, dst netip.AddrPort, ssrc pcap2store.SSRC) bool {
	bySSRC := a.IsSet("ssrc")
	if !bySSRC && !a.IsSet("src") && !a.IsSet("dst") {
		return nil
	}
	want := a.ssrc()
	from := a.endpoint("src")
	to := a.endpoint("dst")
	return func(src, dst netip.AddrPort, ssrc pcap2store.SSRC) bool {
		if bySSRC && ssrc != want {
			return false
		}
		return from.matches(src) && to.matches(dst)
	}
}

// readKeys returns the keys that a value of --srtp-key stands for.
func readKeys(value string) (keys []string, err error) {
	path, inFile := strings.CutPrefix(value, "@")
	if !inFile {
		return []string{value}, nil
	}
	data, err := readSmall(path)
	keys = slices.DeleteFunc(text.Lines(sdp.Text(data)), func(line string) bool { return line[0] == '#' })
	if err == nil && len(keys) == 0 {
		err = hint(fmt.Errorf("%s holds no key", path), "put one key on each line")
	}
	return keys, err
}

func readSmall(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, about(path, err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, sdp.MaxSize+1))
	if len(data) > sdp.MaxSize {
		return nil, hint(fmt.Errorf("%s is over the limit of %d KiB", path, sdp.MaxSize>>10), "check that it is the right file")
	}
	return data, about(path, err)
}

// selection returns the flags that narrow the streams, as they were given.
func (a *arguments) selection() string {
	var given []string
	for _, name := range []string{"ssrc", "src", "dst", "call-id", "pt", "party", "id", "sender", "since", "until", lossFlag.name} {
		if a.IsSet(name) {
			given = append(given, "--"+name+" "+quote(a.String(name)))
		}
	}
	if a.Bool(heldFlag.name) {
		given = append(given, "--"+heldFlag.name)
	}
	return strings.Join(given, " ")
}
