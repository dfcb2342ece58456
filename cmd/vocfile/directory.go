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
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

var nameFlag = flag{name: "name", value: "TEMPLATE", usage: "name files by TEMPLATE, with {date} {time} {from} {to} {call_id} {src} {dst} {ssrc} {codec}"}

// directory is the output of a conversion with a file for each recording, or with --stereo for each call.
type directory struct {
	*conversion
	writer calls.Writer
	queue  ordered.Queue
	work   string      // for files in progress
	files  int         // that were made there
	adding []addedFile // that the writer has yet to report, in order

	written, failed, short int
	firstFailure           error
	stored, pruned         tally // recordings that were not added again
	frames, erasures       int64
	total                  time.Duration
}

type addedFile struct {
	temp    string
	origins []calls.Recording
}

// tally counts errors of one kind, and keeps the first.
type tally struct {
	count int
	first error
}

func (t *tally) add(err error) {
	t.count++
	if t.first == nil {
		t.first = err
	}
}

func (c *conversion) toDirectory(dir string) error {
	a := c.args
	a.refuse("it needs a single file as output, not a directory", sdpOutFlag)
	d := &directory{conversion: c}
	d.writer = calls.Writer{Dir: dir, Name: parsed(a, "name", calls.ParseTemplate).In(c.zone), Replace: c.force, MayReplace: d.mayReplace, OnResult: d.added}
	d.queue.Slots = ordered.NewSlots(cmp.Or(a.number("jobs", 1, 1024), runtime.GOMAXPROCS(0)))
	found, fillErr := d.fill()
	waitErr := d.queue.Wait()
	closeErr := d.writer.Close()
	if err := ordered.FirstError(waitErr, fillErr, closeErr); err != nil {
		return err
	}
	return d.conclude(found)
}

func (d *directory) conclude(found *search) error {
	dir := d.writer.Dir
	if d.short > 0 {
		d.note("%s: not written: %s that end before --start", dir, text.Count(d.short, "recording"))
	}
	tried := d.written + d.failed + d.stored.count + d.pruned.count
	switch {
	case tried == 0 && d.short > 0:
		return hint(errors.New("every recording ends before --start"), "`vocfile calls` shows their lengths")
	case tried == 0:
		return found.nothing()
	case found != nil:
		found.conclude()
	}
	if d.stored.count > 0 {
		d.note("%s: not written again: %s that it has", dir, text.Count(d.stored.count, "recording"))
	}
	if d.pruned.count > 0 {
		d.note("%s: not written again: %s that had been pruned; --force restores them", dir, text.Count(d.pruned.count, "recording"))
	}
	if d.failed > maxListed || d.written == 0 && d.failed > 1 {
		d.warn("%s: %s not written", dir, text.Count(d.failed, "recording"))
	}
	if d.written == 0 {
		return ordered.FirstError(d.firstFailure, d.stored.first, d.pruned.first)
	}
	if d.firstFailure != nil {
		d.problem(d.firstFailure)
	}
	if d.written > 1 {
		d.print("%s: %s, %s, %s, %s", dir, text.Count(d.written, "recording"), text.Duration(d.total), text.Count(d.frames, "frame"), text.Count(d.erasures, "erasure"))
	}
	return nil
}

func (d *directory) hasTemplate() bool { return d.writer.Name != (calls.Template{}) }

// mayReplace keeps the inputs from being replaced. The writer has decided on all else.
func (d *directory) mayReplace(path string) error {
	out := d.outputs
	out.force = true
	_, err := out.check(path)
	return err
}

func (d *directory) workDir() (dir string, err error) {
	if d.work != "" {
		return d.work, nil
	}
	if err := os.MkdirAll(d.writer.Dir, 0o777); err != nil {
		return "", err
	}
	d.work, err = d.temps.Dir(d.writer.Dir)
	return d.work, err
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
		if d.hasTemplate() {
			named := src.origin
			if !named.HasStream() {
				named = calls.FromFile(in.name, src.file)
			}
			name = d.writer.Name.Name(&named)
		}
		return nil, d.begin(name, []*source{src})
	}
	opts := d.extract
	files := &calls.Spool{Dir: d.workDir}
	opts.Parallel = true
	query := d.args.query(opts)
	needsWholeCalls := d.stereo || query.ByCall()
	if in != nil && !needsWholeCalls && d.args.err == nil {
		return d.fillAsItComes(in, opts, files)
	}
	found, err := d.search(d.args, in, d.names, opts, files)
	if err != nil {
		return nil, err
	}
	for call := range found.Oldest(d.ctx) {
		if err := d.writeCall(call); err != nil {
			return nil, err
		}
	}
	return found, d.ctx.Err()
}

// fillAsItComes is for captures of which no recording need wait for its call.
func (d *directory) fillAsItComes(in *input, opts pcap2store.Options, files *calls.Spool) (*search, error) {
	var flushErr error
	var publishedAt time.Time
	opts.OnProgress = func(pcap2store.Summary) { // a capture in a pipe may go on for hours
		if flushErr == nil && time.Since(publishedAt) > time.Second {
			flushErr = d.writer.Flush()
		}
	}
	opts.Create = files.Create
	files.Done = func(r calls.Recording) error {
		if flushErr != nil {
			return flushErr
		}
		publishedAt = time.Now()
		return d.publish(r)
	}
	e, err := d.session.extract(d.args, in, d.names, opts)
	if err == nil {
		err = flushErr
	}
	return &search{session: d.session, captures: e}, err
}

func (d *directory) writeCall(call *calls.Call) error {
	d.warnOfMissing(call.Missing)
	for _, r := range call.Recordings {
		isFinishedFile := !r.Captured && !r.Open
		if isFinishedFile && !r.Copy && !isStorageName(r.File) {
			d.problem(hint(fmt.Errorf("%s: not converted: it is no storage file, and its call has none of that stream", r.File), "copy it by hand"))
		}
		if r.Open {
			d.note("%s is still being recorded; what it holds so far is used", r.File)
		}
	}
	if d.format.layout == convert.LayoutStorage {
		if err := calls.CopyHolds(d.writer.Dir, call); err != nil {
			return err
		}
	}
	if d.stereo && len(call.Streams()) > 0 {
		return d.writeSides(call.Sides())
	}
	for _, t := range call.Streams() {
		if err := d.writeSides(sideOf(t)); err != nil {
			return err
		}
	}
	return nil
}

func (d *directory) writeSides(sides []calls.Side) error {
	first := *sides[0].First()
	name := d.writer.Name.Name(&first)
	if !first.Src.IsValid() && !d.hasTemplate() {
		name = strings.TrimSuffix(filepath.Base(first.File), filepath.Ext(first.File))
	}
	label := first.File
	if first.Captured {
		label = report.Label(&first)
	}
	sources, err := d.join(label, sides)
	if err != nil {
		closeAll(sources)
		return d.fail(hint(err, "`vocfile verify` checks the whole directory"))
	}
	if first.Captured {
		last := sources[len(sources)-1]
		closeFile := last.close
		last.close = func() {
			closeFile()
			removeSpooled(sides)
		}
	}
	return d.begin(name, sources)
}

func removeSpooled(sides []calls.Side) {
	for _, side := range sides {
		for _, r := range slices.Concat(side.Tracks...) {
			if r.Captured {
				os.Remove(r.File)
			}
		}
	}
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
	name += d.format.extension(sources[0].file.Codec())
	p, err := d.prepare(filepath.Join(d.writer.Dir, name), sources)
	if err == nil && d.format == formatWAV {
		err = d.writer.Check(p.Recording, name)
	}
	var work string
	if err == nil {
		work, err = d.workDir()
	}
	if err != nil {
		closeAll(sources)
		return d.fail(err)
	}
	d.files++
	temp := filepath.Join(work, fmt.Sprint("made-", d.files))
	write := func() error {
		defer closeAll(sources)
		return d.writeTemp(temp, p)
	}
	done := func(err error) error {
		if err != nil {
			os.Remove(temp)
			return d.fail(err)
		}
		p.File = temp
		return d.add(p.Recording, name, originsOf(p.sources))
	}
	if d.format != formatWAV {
		return done(write())
	}
	return d.queue.Go(write, done)
}

func (d *directory) writeTemp(temp string, p *product) error {
	f, err := os.Create(temp)
	if err == nil {
		err = errors.Join(p.fill(f), f.Close())
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok && cause.Path == temp { // that name would only confuse
		return &fs.PathError{Op: cause.Op, Path: p.File, Err: cause.Err}
	}
	if err != nil {
		return err
	}
	return d.ctx.Err()
}

// publish gives a recording of a capture its file.
func (d *directory) publish(r calls.Recording) error {
	codec := convert.CodecNamed(r.Codec)
	isInFormat := d.format == formatStorage || d.format.codec == codec
	if !isInFormat || d.start > 0 || d.length > 0 {
		return d.writeSides(sideOf(calls.Track{r}))
	}
	return d.add(r, d.writer.Name.Name(&r)+codec.Extension, nil)
}

// add takes a file that was made of some recordings or, if there are none, is one itself.
func (d *directory) add(r calls.Recording, name string, origins []calls.Recording) error {
	if !d.extract.Digits {
		r.ForgetDigits()
	}
	d.adding = append(d.adding, addedFile{r.File, origins})
	return d.writer.Add(r, name)
}

func (d *directory) added(r calls.Recording, refusal error) error {
	origins := d.adding[0].origins
	if refusal != nil {
		os.Remove(d.adding[0].temp)
	}
	d.adding = d.adding[1:]
	// With a template the caller cannot know the name, so it is told that of the file which is there.
	isAnnounced := refusal == nil || errors.Is(refusal, calls.ErrStored) && d.hasTemplate()
	if !isAnnounced {
		return d.fail(refusal)
	}
	if refusal != nil {
		d.stored.add(refusal)
	}
	if origins == nil {
		origins = []calls.Recording{r}
	}
	d.announceProduct(r, origins...)
	d.written++
	d.frames += r.Frames
	d.erasures += r.Erasures
	d.total += r.Duration()
	return nil
}

// fail takes note of a file that cannot be written. That stops no other, unless the disk or the user is the cause.
func (d *directory) fail(err error) error {
	cause, system := errors.AsType[*fs.PathError](err)
	ofThisFile := errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, calls.ErrKnowsLess)
	if system && err == error(cause) {
		err = about(cause.Path, err)
	}
	switch {
	case errors.Is(err, errBeforeStart):
		d.short++
		return nil
	case errors.Is(err, calls.ErrStored):
		d.stored.add(err)
		return nil
	case errors.Is(err, calls.ErrPruned):
		d.pruned.add(err)
		return nil
	case d.ctx.Err() != nil, system && !ofThisFile:
		return err
	case d.firstFailure == nil:
		d.firstFailure = err
	case d.failed < maxListed:
		d.problem(fmt.Errorf("%v", err)) // the hint comes once, with the first
	}
	d.failed++
	return nil
}
