package archive

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync/atomic"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// maxProblems is how many problems of one capture are named.
const maxProblems = 20

// job archives one input.
type job struct {
	*run
	input
	temp   string // directory for its files in progress
	result Result
	read   atomic.Int64 // bytes, for progress

	capture    calls.Capture
	recordings []calls.Recording
	unnamed    int // problems beyond maxProblems
}

// do returns an error only if the archive cannot be written, or ctx ends.
func (j *job) do(ctx context.Context) error {
	defer func() { // what was not read takes no time, so it must not count as speed
		j.progress.Total.Add(j.read.Load() - j.size)
	}()
	defer j.folder.leave()
	j.result.Path = j.path
	j.capture = j.input.capture()
	j.capture.Settings = j.Settings
	if old, found := j.archive.Find(j.capture, j.path); found && j.isUpToDate(old) {
		j.result.Outcome = Unchanged
		j.result.Problems = old.Capture.Problems
		j.finish()
		return nil
	}
	belongs, err := j.extract(ctx)
	if err != nil {
		return err
	}
	if !belongs {
		j.finish()
		return nil
	}
	draft, err := j.archive.Draft(j.capture, j.path, j.recordings)
	if err != nil {
		return err
	}
	if err := j.decode(ctx, draft); err != nil {
		return err
	}
	if j.unnamed > 0 {
		j.capture.Problems = append(j.capture.Problems, fmt.Sprintf("and %d more", j.unnamed))
	}
	draft.Capture.Problems = j.capture.Problems
	return j.archive.Add(draft, func() { j.added(draft) })
}

func (j *job) added(d *calls.Draft) {
	if len(j.recordings)+len(d.Recordings) == 0 && j.result.Outcome == Converted {
		j.result.Outcome = NoStreams
	}
	j.result.Problems = d.Capture.Problems
	j.result.Recordings = d.Recordings
	j.result.Elsewhere = d.Capture.Elsewhere
	j.result.Pruned = d.Pruned
	j.result.Superseded = d.Superseded
	j.finish()
}

func (j *job) finish() {
	os.RemoveAll(j.temp)
	j.report(j.result)
}

// isUpToDate reports whether an earlier result is all there, and all that this run could make.
func (j *job) isUpToDate(old calls.Archived) bool {
	if j.Redo || !old.Whole {
		return false
	}
	c := old.Capture
	gaveNothing := c.Recordings+c.Elsewhere == 0 && c.Pruned == nil
	mayGiveMore := c.Settings != j.Settings && (gaveNothing || len(c.Problems) > 0)
	lacksCodec := slices.ContainsFunc(j.Extract.StoredCodecs(), func(codec *store.Codec) bool { return slices.Contains(c.Unasked, codec.Name) })
	lacksSound := j.Decode != nil && !old.Decoded
	return !mayGiveMore && !lacksCodec && !lacksSound
}

func (j *job) problem(format string, operands ...any) {
	if len(j.capture.Problems) == maxProblems {
		j.unnamed++
		return
	}
	j.capture.Problems = append(j.capture.Problems, fmt.Sprintf(format, operands...))
}

// extract converts the input, and reports whether it belongs in the manifest.
func (j *job) extract(ctx context.Context) (ok bool, err error) {
	unreadable := func(err error) (bool, error) {
		j.result.Outcome = Failed
		j.result.Problems = []string{err.Error()}
		return false, ctx.Err()
	}
	f, err := os.Open(j.path)
	if err != nil {
		return unreadable(err)
	}
	defer f.Close()
	x, err := pcap2store.New(j.options(ctx))
	if err != nil {
		return false, err
	}
	// The sum is of the very bytes that are converted, even if the file grows.
	sum := sha256.New()
	src := io.TeeReader(io.LimitReader(f, j.size), io.MultiWriter(sum, j))
	readErr := x.ReadCapture(ctx, src)
	summary, err := x.Close()
	_, damaged := errors.AsType[*store.FormatError](readErr)
	switch {
	case err != nil:
		return false, err
	case errors.Is(readErr, pcap2store.ErrNotCapture) && layoutOf(f).IsReceived():
		if err := j.importChannel(io.NewSectionReader(f, 0, j.size)); err != nil {
			return false, err
		}
	case errors.Is(readErr, pcap2store.ErrNotCapture):
		kind := filekind.Of(j.path, io.NewSectionReader(f, 0, j.size))
		j.result.Outcome = NotCapture
		if !kind.MayHoldCapture {
			return false, nil
		}
		j.result.Outcome = Failed
		j.problem("not read: it is %s; %s, and keep it until its calls are archived", kind.What, kind.Advice)
	case readErr != nil && !damaged:
		return unreadable(readErr)
	case damaged:
		j.capture.Problems = slices.Insert(j.capture.Problems, 0, readErr.Error())
	}
	if _, err := io.Copy(io.Discard, src); err != nil {
		return unreadable(err)
	}
	if err := report.LeftOut(summary); err != nil {
		j.problem("%v", err)
	}
	j.capture.SHA256 = hex.EncodeToString(sum.Sum(nil))
	j.capture.Size = j.read.Load()
	j.capture.Unread = summary.Unread
	for _, c := range j.result.Unasked {
		j.capture.Unasked = append(j.capture.Unasked, c.Name)
	}
	slices.Sort(j.capture.Unasked)
	j.capture.Strays = summary.Strays
	j.capture.NoSignalling = readErr == nil && summary.Signalling == 0 && len(summary.Unread) == 0
	j.result.PassedOver = report.PassedOver(summary)
	return true, nil
}

// Write counts the bytes that have been read.
func (j *job) Write(b []byte) (int, error) {
	j.read.Add(int64(len(b)))
	j.progress.Done.Add(int64(len(b)))
	return len(b), nil
}

func (j *job) options(ctx context.Context) pcap2store.Options {
	files := &calls.Spool{
		Dir: func() (string, error) { return j.temp, os.Mkdir(j.temp, 0o777) },
		Done: func(r calls.Recording) error {
			j.recordings = append(j.recordings, r)
			return nil
		},
	}
	opts := j.Extract
	opts.Create = files.Create
	opts.Parallel = true
	opts.Survey = func() *pcap2store.Survey { return j.folder.survey(ctx, j.run) }
	opts.OnStream = func(s pcap2store.Stream) {
		j.result.Unasked = report.Union(j.result.Unasked, s.Unasked)
		if s.Err != nil {
			j.problem("%s: %v", report.StreamLabel(&s), s.Err)
		}
	}
	return opts
}
