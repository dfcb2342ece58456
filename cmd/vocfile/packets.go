package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"path/filepath"
	"strings"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

var (
	sdpOutFlag  = flag{name: "sdp-out", value: "FILE", usage: "write the SDP of the RTP stream to FILE"}
	packetFlags = []flag{
		{name: "frames-per-packet", value: "N", usage: "put N frames in a packet (default 1; 2 for " + strings.Join(codecsWith(func(e store.Encoding) bool { return e.DefaultFrames == 2 }), ", ") + ")"},
		{name: "interleave", value: "L", usage: "interleave over L+1 packets (" + strings.Join(codecsWith(func(e store.Encoding) bool { return e.MaxInterleave > 0 }), ", ") + ")"},
		sdpOutFlag,
	}
	startTimeFlag = flag{name: "start-time", value: "WHEN", usage: "date the first packet WHEN, as in 2026-01-31T08:00:00Z"}
)

// A storage file has no addresses or time of day. These stand in, and are
// fixed so that the same input gives the same pcap. The addresses are those
// set aside for documentation (RFC 5737, RFC 3849).
var (
	defaultStart = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	defaultIPv4  = [2]netip.AddrPort{netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddrPort("192.0.2.2:50000")}
	defaultIPv6  = [2]netip.AddrPort{netip.MustParseAddrPort("[2001:db8::1]:40000"), netip.MustParseAddrPort("[2001:db8::2]:50000")}
)

const defaultSSRC = 0x766f6366

// packetOptions is what the flags say of writing RTP.
type packetOptions struct {
	convert.PacketizerOptions
	src, dst endpoint
	start    time.Time
	sdpOut   string
	// wantsTypeZero says that payload type 0 was asked for, which the options take for none.
	wantsTypeZero bool
}

func (a *arguments) packetOptions() packetOptions {
	p := packetOptions{
		PacketizerOptions: convert.PacketizerOptions{
			Format: a.format(), PayloadType: uint8(a.number("pt", 0, 127)), SSRC: uint32(a.ssrc()),
			FramesPerPacket: a.number("frames-per-packet", 1, 1000), Interleave: a.number("interleave", 0, 7),
		},
		src: a.endpoint("src"), dst: a.endpoint("dst"), sdpOut: a.String(sdpOutFlag.name),
		start: parsed(a, startTimeFlag.name, func(text string) (time.Time, error) {
			t, err := time.Parse(time.RFC3339, text)
			if err != nil || t.Unix() < 1 || t.Unix() > math.MaxUint32 {
				return t, fmt.Errorf("%q is not a time from 1970 to 2106, such as 2026-01-31T08:00:00Z", text)
			}
			return t, nil
		}),
	}
	p.wantsTypeZero = a.IsSet("pt") && p.PayloadType == 0
	if err := p.Check(); err != nil && a.err == nil {
		a.err = usageError{err}
	}
	if p.src.addr.IsValid() && p.dst.addr.IsValid() && p.src.addr.Is4() != p.dst.addr.Is4() {
		a.mistake("dst", errors.New("it must be of the same IP version as --src"))
	}
	if p.src.addr.IsMulticast() {
		a.mistake("src", errors.New("a multicast group cannot send"))
	}
	return p
}

// checkSDP refuses --sdp-out before any work is done. beside is the other output.
func (p packetOptions) checkSDP(o outputs, beside string) error {
	if p.sdpOut == "" {
		return nil
	}
	if filepath.Clean(p.sdpOut) == filepath.Clean(beside) {
		return usagef("--sdp-out needs a name of its own")
	}
	if p.sdpOut == "-" {
		return nil
	}
	_, err := o.check(p.sdpOut)
	return err
}

// packetizer plans the stream of a source.
func (p packetOptions) packetizer(src *source) (*convert.Packetizer, error) {
	if p.Format == nil {
		p.Format, _ = convert.ParseFormat(src.file.Codec().Name, "")
		if err := p.Check(); err != nil {
			return nil, usageError{err}
		}
	}
	p.Timing = src.origin.Timing
	packets, err := convert.NewPacketizer(src.file, p.PacketizerOptions)
	if err != nil {
		if p.Format.Params() != "" {
			return nil, hint(about(src.name, err), "change --fmtp or --frames-per-packet; without --fmtp, the parameters follow from the frames")
		}
		return nil, hint(about(src.name, err), "without --codec it is sent as %s, which carries every frame", src.file.Codec().Encodings[0].Name)
	}
	if p.wantsTypeZero && packets.Media().PayloadType != 0 {
		return nil, usagef("--pt: payload type 0 is not that of %s; use one from 96 to 127", p.Format.Name())
	}
	if packets.Media().Packets == 0 {
		return nil, hint(fmt.Errorf("%s has no frame to send", src.name), "`vocfile info` shows what it holds")
	}
	return packets, nil
}

func (p packetOptions) writeSDP(o outputs, m convert.Media, receiver netip.AddrPort) error {
	description := []byte(m.SDP(receiver))
	switch p.sdpOut {
	case "":
		return nil
	case "-": // it is text, so a terminal may have it
		_, err := o.console.Write(description)
		return err
	}
	return o.writeBytes(p.sdpOut, description)
}

func (c *conversion) preparePcap(path string, src *source) (*product, error) {
	p := c.packets
	ends := defaultIPv4
	start := defaultStart
	if p.src.addr.Is6() || p.dst.addr.Is6() {
		ends = defaultIPv6
	}
	if !c.args.IsSet("ssrc") {
		p.SSRC = defaultSSRC
	}
	if o := src.origin; o.Src.IsValid() {
		if !c.args.IsSet("ssrc") {
			p.SSRC = uint32(o.SSRC)
		}
		sameVersion := p.src.or(o.Src).Addr().Is4() == p.dst.or(o.Dst).Addr().Is4()
		if sameVersion {
			ends = [2]netip.AddrPort{o.Src, o.Dst}
		}
		if o.Start.Unix() > 0 {
			start = o.Start
		}
	}
	if !p.start.IsZero() {
		start = p.start
	}
	packets, err := p.packetizer(src)
	if err != nil {
		return nil, err
	}
	c.notes(path, packets.Notes())
	from := p.src.or(ends[0])
	to := p.dst.or(ends[1])
	done := report.OfFile(path, src.file, src.origin)
	done.Codec = packets.Media().Format.Codec().Name
	return &product{done, []*source{src}, func(w io.Writer) error {
		if err := convert.WritePcap(w, packets, from, to, start); err != nil {
			return err
		}
		return p.writeSDP(c.outputs, packets.Media(), to)
	}}, nil
}
