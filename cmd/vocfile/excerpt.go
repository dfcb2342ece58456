package main

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

// excerptObject is the JSON of packets that were exported.
type excerptObject struct {
	File    string `json:"file"`
	Calls   int    `json:"calls"`
	Packets int64  `json:"packets"`
	HasKeys bool   `json:"has_keys"`
}

func isPcapngName(path string) bool { return strings.EqualFold(filepath.Ext(path), ".pcapng") }
func isCaptureName(path string) bool {
	return isPcapngName(path) || strings.EqualFold(filepath.Ext(path), ".pcap")
}

func (s *session) exportPackets(a *arguments, names []string, out string) error {
	a.refuse("it applies only to a directory of recordings", append([]flag{noWAVFlag, heldFlag}, decoderFlags...)...)
	captures, err := s.rereadable(names)
	if err != nil {
		return err
	}
	if out != "-" && !isCaptureName(out) {
		return hint(usagef("%s: a capture is exported to .pcap or .pcapng", out), "for recordings, first make a directory with `vocfile convert %s calls/`", quote(names[0]))
	}
	outputs := s.outputsFor(a, names)
	if _, err := outputs.check(out); err != nil {
		return err
	}
	found, all, err := s.searchStreams(a, names)
	if err != nil {
		return err
	}
	var selection pcap2store.Selection
	done := excerptObject{File: out}
	for c := range found.Oldest(s.ctx) {
		before := len(selection.Streams)
		for _, r := range c.Recordings {
			if found.Select == nil || found.Select(r.Src, r.Dst, r.SSRC) {
				selection.Streams = append(selection.Streams, streamOf(&r))
			}
		}
		done.Calls += min(len(selection.Streams)-before, 1)
	}
	isByCallIDAlone := found.CallID != "" && !found.ByCall() && found.Select == nil
	if done.Calls == 0 && isByCallIDAlone { // the call may have had no media
		selection.CallIDs = []string{found.CallID}
		done.Calls = 1
	}
	selection.Among = all
	excerpt, err := pcap2store.NewExcerpt(s.ctx, selection, captures...)
	if err != nil {
		return about(found.name, err)
	}
	if excerpt.Packets == 0 {
		return found.nothing()
	}
	err = outputs.write(out, func(w io.Writer) error { return excerpt.Write(s.ctx, w, isPcapngName(out)) })
	if errors.Is(err, pcap2store.ErrSeveralLinks) {
		return hint(about(found.name, err), "end the name in .pcapng")
	}
	if err != nil {
		return err
	}
	found.captures.reportRefused(found.name)
	s.notes(found.name, found.captures.summary.Unread)
	done.Packets = excerpt.Packets
	done.HasKeys = excerpt.HasKeys
	if done.HasKeys {
		s.warn("%s has SRTP keys in its SIP, so whoever gets it can hear the calls", out)
	}
	if excerpt.HasOtherCalls {
		s.warn("%s has SIP of other calls too, which came in the same TCP segments", out)
	}
	emit(s.console, done)
	s.print("%s: %s of %s", out, text.Count(done.Packets, "packet"), text.Count(done.Calls, "call"))
	return nil
}

// rereadable returns captures that show the progress of reading them twice.
func (s *session) rereadable(names []string) (captures []pcap2store.Capture, err error) {
	var total int64
	var read atomic.Int64
	began := time.Now()
	onRead := func(bytes int64) {
		read.Add(bytes)
		s.showStatus(func() string { return "exporting: " + progress(read.Load(), total, began) })
	}
	for _, name := range names {
		size, err := sizeOf(name)
		if err != nil {
			return nil, err
		}
		if size < 0 {
			return nil, hint(fmt.Errorf("%s is not a file, and export reads its input several times", name), "save it first")
		}
		total += 2 * size
		captures = append(captures, pcap2store.Capture{Open: func() (io.ReadCloser, error) {
			in := &captureInput{session: s, operand: name, onRead: onRead} // a new one, so that each reading counts
			return in.open()
		}})
	}
	return captures, nil
}

func streamOf(r *calls.Recording) pcap2store.Stream {
	return pcap2store.Stream{
		Src: r.Src, Dst: r.Dst, SSRC: r.SSRC, Start: r.Start, End: r.End, CallID: r.CallID, OtherCallIDs: r.OtherCallIDs, CallStart: r.CallStart,
	}
}

// searchStreams finds the calls in captures by their streams, whatever the codec. It also returns all streams, selected or not.
func (s *session) searchStreams(a *arguments, names []string) (found *search, all []pcap2store.Stream, err error) {
	opts, err := a.extractOptions()
	if err != nil {
		return nil, nil, err
	}
	found = s.newSearch(a, names, opts)
	if a.err != nil {
		return nil, nil, a.err
	}
	first, err := s.open(names[0], "")
	if err != nil {
		return nil, nil, err
	}
	opts.Select = nil
	opts.CallID = ""
	opts.Parallel = true
	opts.OnStream = func(st pcap2store.Stream) {
		r := calls.FromStream(&st)
		found.Add(r)
		all = append(all, streamOf(&r))
	}
	found.captures, err = s.extract(a, first, names, opts)
	return found, all, err
}
