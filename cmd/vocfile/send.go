package main

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/rtpout"
	"github.com/vocfile/vocfile/internal/text"
)

func sendCommand() command {
	return command{
		name: "send", summary: "Send a recording as RTP, in real time",
		forms:    []string{"[flags] FILE --to ADDR"},
		about:    "Erasures are not sent: they become gaps in sequence and in time.",
		examples: []string{"vocfile send call.evc --to 127.0.0.1:5004 --codec EVRC0 --sdp-out call.sdp"},
		flags: slices.Concat([]flag{
			{name: "to", value: "ADDR", usage: "send to ADDR, as host:port"},
			{name: "speed", value: "FACTOR", usage: "send FACTOR times as fast as real time"},
			{name: "src", value: "ADDR", usage: "send from ADDR: address, address:port or :port", general: true},
			{name: "ssrc", value: "SSRC", usage: "the stream's SSRC (default random)", general: true},
		}, codecFlags, packetFlags, []flag{inputFormatFlag, forceFlag, jsonFlag}),
		run: runSend,
	}
}

// sentObject is what send adds to the object of a recording.
type sentObject struct {
	To      netip.AddrPort `json:"dst"`
	Packets int64          `json:"packets"`
}

func runSend(s *session, a *arguments) error {
	if len(a.operands) != 1 || !a.IsSet("to") {
		return usagef("send needs one file, and --to")
	}
	p := a.packetOptions()
	bare := a.inputLayout()
	to := parsed(a, "to", func(text string) (netip.AddrPort, error) {
		addr, err := net.ResolveUDPAddr("udp", text)
		if err != nil || addr.IP == nil || addr.Port == 0 {
			return netip.AddrPort{}, fmt.Errorf("%q is not a known host and a port, such as 192.0.2.1:5004", text)
		}
		return netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), uint16(addr.Port)), nil
	})
	speed := 1.0
	if a.IsSet("speed") {
		var err error
		if speed, err = strconv.ParseFloat(a.String("speed"), 64); err != nil || !(speed >= 0.001 && speed <= 1e6) {
			a.mistake("speed", fmt.Errorf("%q is not a factor from 0.001 to 1000000", a.String("speed")))
		}
	}
	if a.err != nil {
		return a.err
	}
	out := s.outputsFor(a, a.operands)
	if err := p.checkSDP(out, ""); err != nil {
		return err
	}
	in, err := s.open(a.operands[0], bare)
	if err != nil {
		return err
	}
	src, err := s.loadWhole(in, p.Format)
	if err != nil {
		return err
	}
	src.origin = s.describeInput(in)
	p.Sequence = uint16(rand.Uint32())
	p.Timestamp = rand.Uint32() // RFC 3550 section 5.1
	if !a.IsSet("ssrc") {
		p.SSRC = rand.Uint32()
	}
	packets, err := p.packetizer(src)
	if err != nil {
		return err
	}
	s.notes(src.name, packets.Notes())
	if err := p.writeSDP(out, packets.Media(), to); err != nil {
		return err
	}
	sent, err := rtpout.Send(s.ctx, packets, p.src.or(netip.AddrPort{}), to, speed)
	if err != nil {
		return err
	}
	done := report.OfFile(src.name, src.file, calls.Recording{})
	done.Fault = src.origin.Fault
	s.print("%s; sent to %v in %s of %s", report.Line(&done), to, text.Count(sent, "packet"), packets.Media().Format.Name())
	emitWith(s.console, done, sentObject{to, sent})
	return nil
}
