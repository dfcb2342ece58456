package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// toDirectory writes a file for each recording in the inputs.
func (c *conversion) toDirectory(dir string) error {
	if c.args.refuse("it needs a single file as output, not a directory", stereoFlag, sdpOutFlag); c.args.err != nil {
		return c.args.err
	}
	in, err := c.open(c.names[0], c.bare)
	if err != nil {
		return err
	}
	if !in.isCapture() {
		src, err := c.loadRecording(in)
		if err != nil {
			return err
		}
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return err
		}
		return c.writeOut(c.pathIn(dir, filepath.Base(in.name), src.file.Codec()), []*source{src})
	}
	d := &directory{conversion: c, dir: dir}
	d.files = spool.Spool{Done: d.publish, Dir: func() (string, error) {
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return "", err
		}
		return c.temps.Dir(dir)
	}}
	opts := c.extract
	opts.Create, opts.Parallel = d.files.Create, true
	e, err := c.session.extract(c.args, in, c.names, opts)
	if err != nil {
		return err
	}
	if d.written+d.failed == 0 {
		return e.nothing()
	}
	if e.conclude(); d.failed > maxListed || d.written == 0 && d.failed > 1 {
		c.warn("%s: %s not written", dir, text.Count(d.failed, "recording"))
	}
	if d.written == 0 {
		return d.firstFailure
	}
	if d.firstFailure != nil {
		c.problem(d.firstFailure)
	}
	if d.written > 1 {
		c.print("%s: %s, %s, %s, %s", dir, text.Count(d.written, "recording"), text.Duration(d.length), text.Count(d.frames, "frame"), text.Count(d.erasures, "erasure"))
	}
	return nil
}

func (c *conversion) pathIn(dir, name string, codec *store.Codec) string {
	return filepath.Join(dir, strings.TrimSuffix(name, filepath.Ext(name))+c.format.extension(codec))
}

// directory is the output of a conversion with a file for each recording.
type directory struct {
	*conversion
	dir   string
	files spool.Spool

	written, failed  int
	firstFailure     error
	frames, erasures int64
	length           time.Duration
}

// publish turns a finished recording into its file. One that cannot be
// written stops no other, unless the disk or the user is the cause.
func (d *directory) publish(r *pcap2store.Recording, temp string) error {
	path := d.pathIn(d.dir, d.files.Name(r), r.Codec)
	err := d.place(spooled{r, temp}, path)
	_, system := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil:
		d.written++
		d.frames, d.erasures, d.length = d.frames+r.Frames, d.erasures+r.Erasures, d.length+r.Codec.Duration(r.Slots)
		return nil
	case d.ctx.Err() != nil, system && !errors.Is(err, fs.ErrExist):
		return err
	case d.firstFailure == nil:
		d.firstFailure = err
	case d.failed < maxListed:
		d.problem(fmt.Errorf("%v", err)) // the hint comes once, with the first
	}
	d.failed++
	os.Remove(temp)
	return nil
}

func (d *directory) place(r spooled, path string) error {
	if d.format != formatStorage && d.format.codec != r.Codec {
		src, file, err := r.open(report.Label(&r.Stream))
		if err != nil {
			return err
		}
		defer os.Remove(r.path)
		defer file.Close()
		return d.writeOut(path, []*source{src})
	}
	if d.force { // otherwise Publish refuses whatever exists, inputs among it
		if _, err := d.check(path); err != nil {
			return err
		}
	}
	if err := outfile.Publish(r.path, path, d.force); err != nil {
		return about(path, err)
	}
	done := report.OfRecording(path, r.Recording)
	d.remark(path, done.Origin)
	d.announce(done)
	return nil
}
