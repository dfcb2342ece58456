package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var nameFlag = flag{name: "name", value: "TEMPLATE", usage: "name files by TEMPLATE, with {date} {time} {from} {to} {call_id} {src} {dst} {ssrc} {codec}"}

// directory is the output of a conversion with a file for each recording, or with --stereo for each call.
type directory struct {
	*conversion
	calls.Directory
	queue ordered.Queue

	written, failed, short int
	firstFailure           error
	frames, erasures       int64
	total                  time.Duration
}

func (c *conversion) toDirectory(dir string) error {
	a := c.args
	a.refuse("it needs a single file as output, not a directory", sdpOutFlag)
	d := &directory{conversion: c, Directory: calls.Directory{Path: dir, Overwrite: c.force, Template: parsed(a, "name", calls.ParseTemplate)}}
	d.queue.Slots = ordered.NewSlots(cmp.Or(a.number("jobs", 1, 1024), runtime.GOMAXPROCS(0)))
	found, err := d.fill()
	if err = cmp.Or(d.queue.Wait(), err, d.Flush()); err != nil {
		return err
	}
	if d.short > 0 {
		c.note("%s: not written: %s that end before --start", dir, text.Count(d.short, "recording"))
	}
	switch {
	case d.written+d.failed == 0 && d.short > 0:
		return hint(errors.New("every recording ends before --start"), "`vocfile calls` shows their lengths")
	case d.written+d.failed == 0:
		return found.nothing()
	case found != nil:
		found.conclude()
	}
	if d.failed > maxListed || d.written == 0 && d.failed > 1 {
		c.warn("%s: %s not written", dir, text.Count(d.failed, "recording"))
	}
	if d.written == 0 {
		return d.firstFailure
	}
	if d.firstFailure != nil {
		c.problem(d.firstFailure)
	}
	if d.written > 1 {
		c.print("%s: %s, %s, %s, %s", dir, text.Count(d.written, "recording"), text.Duration(d.total), text.Count(d.frames, "frame"), text.Count(d.erasures, "erasure"))
	}
	return nil
}

// fill starts every output. The search is nil if the inputs are recordings.
func (d *directory) fill() (*search, error) {
	in, err := d.openFirst()
	if err != nil {
		return nil, err
	}
	if in != nil && !in.isCapture() {
		src, err := d.loadJoined(in)
		if err != nil {
			return nil, err
		}
		name := strings.TrimSuffix(filepath.Base(in.name), filepath.Ext(in.name))
		if d.Template != (calls.Template{}) {
			name = d.Template.Name(&cmp.Or(src.origin, calls.OriginByName(in.name, 0)).Stream.Stream, src.file.Codec().Name)
		}
		return nil, d.begin(name, []*source{src})
	}
	opts := d.extract
	files := &spool.Spool{Dir: func() (string, error) {
		if err := os.MkdirAll(d.Path, 0o777); err != nil {
			return "", err
		}
		return d.temps.Dir(d.Path)
	}}
	opts.Parallel, opts.Join = true, d.stereo
	if q := d.args.query(opts); in != nil && !d.stereo && !q.ByCall() && d.args.err == nil { // no recording need wait for its call
		opts.Create, files.Done = files.Create, d.publish
		e, err := d.session.extract(d.args, in, d.names, opts)
		return &search{session: d.session, captures: e}, err
	}
	found, err := d.search(d.args, in, d.names, opts, files)
	if err != nil {
		return nil, err
	}
	for call := range found.Oldest() {
		if err := d.writeCall(call); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (d *directory) writeCall(call *calls.Call) error {
	files := slices.Chunk(call.Streams(), 1)
	if d.stereo {
		files = slices.Chunk(call.Directions(), calls.MaxChannels)
	}
	for tracks := range files {
		if err := d.writeTracks(tracks...); err != nil {
			return err
		}
	}
	return nil
}

func (d *directory) writeTracks(tracks ...calls.Track) error {
	first := tracks[0][0]
	name := d.Template.Name(&first.Stream.Stream, first.Codec)
	if !first.Src.IsValid() && d.Template == (calls.Template{}) {
		name = strings.TrimSuffix(filepath.Base(first.Path), filepath.Ext(first.Path))
	}
	label := first.Path
	if first.Captured {
		label = report.Label(&first.Stream.Stream)
	}
	sources, err := d.join(label, tracks)
	if err != nil {
		closeAll(sources)
		return d.fail(hint(err, "`vocfile verify` checks the whole directory"))
	}
	for i, t := range tracks {
		if closeFile := sources[i].close; t[0].Captured {
			sources[i].close = func() { closeFile(); os.Remove(t[0].Path) }
		}
	}
	return d.begin(name, sources)
}

func closeAll(sources []*source) {
	for _, src := range sources {
		if src.close != nil {
			src.close()
		}
	}
}

// begin starts to write a file. Only decoding is slow enough to be done beside other work.
func (d *directory) begin(name string, sources []*source) error {
	err := os.MkdirAll(d.Path, 0o777)
	var path string
	var p *product
	if err == nil {
		path, err = d.PathFor(name + d.format.extension(sources[0].file.Codec()))
	}
	if err == nil {
		p, err = d.prepare(path, sources)
	}
	if err != nil {
		closeAll(sources)
		return d.fail(err)
	}
	var sum *outfile.Sum
	work := func() (err error) {
		defer closeAll(sources)
		if err = d.write(path, p.fill); err == nil {
			sum, err = index.Sum(path)
		}
		return err
	}
	done := func(err error) error {
		if err != nil {
			return d.fail(err)
		}
		return d.finish(p, sum)
	}
	if d.format != formatWAV {
		return done(work())
	}
	return d.queue.Go(work, done)
}

// publish gives a recording of a capture its file.
func (d *directory) publish(r *pcap2store.Recording, temp string, sum *outfile.Sum) error {
	if d.format != formatStorage && d.format.codec != r.Codec || d.start > 0 || d.length > 0 {
		return d.writeTracks(calls.Track{calls.OfCapture(r, temp, sum)})
	}
	path, err := d.PathFor(d.Template.Name(&r.Stream, r.Codec.Name) + r.Codec.Extension)
	if err == nil && d.force { // otherwise Publish refuses whatever exists, inputs among it
		_, err = d.check(path)
	}
	if err == nil {
		err = about(path, outfile.Publish(temp, path, d.force))
	}
	if err != nil {
		os.Remove(temp)
		return d.fail(err)
	}
	done := report.OfRecording(path, r)
	return d.finish(&product{Recording: done, sources: []*source{{origin: done.Origin}}}, sum)
}

func (d *directory) finish(p *product, sum *outfile.Sum) error {
	d.announceProduct(p)
	d.written++
	d.frames, d.erasures, d.total = d.frames+p.Frames, d.erasures+p.Erasures, d.total+p.Duration()
	return d.List(p.Recording, sum)
}

// fail takes note of a file that cannot be written. That stops no other, unless the disk or the user is the cause.
func (d *directory) fail(err error) error {
	_, system := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, errBeforeStart):
		d.short++
		return nil
	case d.ctx.Err() != nil, system && !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrNotExist):
		return err
	case d.firstFailure == nil:
		d.firstFailure = err
	case d.failed < maxListed:
		d.problem(fmt.Errorf("%v", err)) // the hint comes once, with the first
	}
	d.failed++
	return nil
}
