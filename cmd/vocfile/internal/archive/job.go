package archive

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/filekind"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/index"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/report"
	"github.com/vocfile/vocfile/internal/spool"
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

	earlier    []*entry // what the manifests say of the source
	capture    index.Capture
	recordings []index.Recording
	temps      map[string]string // by name in the archive
	unnamed    int               // problems beyond maxProblems
}

// do returns an error only if the archive cannot be written, or ctx ends.
func (j *job) do(ctx context.Context) error {
	defer os.RemoveAll(j.temp)
	defer func() { // what was not read takes no time, so it must not count as speed
		j.progress.Total.Add(j.read.Load() - j.size)
	}()
	j.result.Path = j.path
	defer j.folder.leave()
	j.earlier = j.ledger.entries[j.source]
	if old := j.current(); old != nil && j.stands(old) {
		j.result.Outcome, j.result.Problems = Unchanged, old.Problems
		return nil
	}
	if ok, err := j.extract(ctx); !ok {
		return err
	}
	j.leaveOutPruned()
	j.capture.Recordings = len(j.recordings)
	if err := j.decode(ctx); err != nil {
		return err
	}
	if j.unnamed > 0 {
		j.capture.Problems = append(j.capture.Problems, fmt.Sprintf("and %d more", j.unnamed))
	}
	if j.result.Problems = j.capture.Problems; len(j.recordings) == 0 && j.result.Outcome == Converted {
		j.result.Outcome = NoStreams
	}
	return j.commit()
}

// stands reports whether an earlier result is all there, and all that this run could make.
func (j *job) stands(old *entry) bool {
	if j.Redo || !old.complete || old.Settings != j.Settings && (old.Recordings == 0 && old.Pruned == nil || len(old.Problems) > 0) {
		return false
	}
	return !slices.ContainsFunc(old.files, func(f listedFile) bool {
		if info, err := os.Stat(j.inArchive(f.file)); err != nil || info.Size() != f.size {
			return true
		}
		_, err := os.Stat(j.inArchive(f.wav))
		return j.Decode != nil && (f.wav == "" || err != nil)
	})
}

// current returns the entry for the content that the input has now, or nil. It
// trusts size and time where both are as they were.
func (j *job) current() *entry {
	sum := sync.OnceValue(func() string {
		sum, _, _ := index.SumFile(j.path)
		return sum
	})
	for _, old := range slices.Backward(j.earlier) {
		if j.size == old.SourceSize && (j.modified.Equal(old.SourceModified) || sum() == old.SourceSHA256) {
			return old
		}
	}
	return nil
}

func (r *run) inArchive(name string) string { return filepath.Join(r.Dir, filepath.FromSlash(name)) }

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
		j.result.Outcome, j.result.Problems = Failed, []string{err.Error()}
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
	case errors.Is(readErr, pcap2store.ErrNotCapture) && isChannelFile(f):
		if err := j.importChannel(io.NewSectionReader(f, 0, j.size)); err != nil {
			return false, err
		}
	case errors.Is(readErr, pcap2store.ErrNotCapture):
		kind := filekind.Of(j.path, io.NewSectionReader(f, 0, j.size))
		if j.result.Outcome = NotCapture; !kind.MayHoldCapture {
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
	j.capture.Header = index.Header{Version: index.Version, Kind: index.KindCapture, Source: j.source, SourceSHA256: hex.EncodeToString(sum.Sum(nil))}
	j.capture.SourceSize, j.capture.SourceModified = j.read.Load(), j.modified
	j.capture.Settings, j.capture.Unread = j.Settings, summary.Unread
	j.capture.Strays, j.result.PassedOver = summary.Strays, report.PassedOver(summary)
	slices.SortFunc(j.recordings, func(a, b index.Recording) int { return strings.Compare(a.File, b.File) })
	return true, nil
}

// Write counts the bytes that have been read.
func (j *job) Write(b []byte) (int, error) {
	j.read.Add(int64(len(b)))
	j.progress.Done.Add(int64(len(b)))
	return len(b), nil
}

func (j *job) options(ctx context.Context) pcap2store.Options {
	j.temps = map[string]string{}
	files := &spool.Spool{Dir: func() (string, error) { return j.temp, os.Mkdir(j.temp, 0o777) }}
	var numbering calls.Numbering
	files.Done = func(r *pcap2store.Recording, temp string, sum *outfile.Sum) error {
		l := index.NewRecording(report.OfRecording(path.Join(j.source, numbering.Next(r.Name(), nil)), r), sum)
		j.recordings, j.temps[l.File] = append(j.recordings, *l), temp
		return nil
	}
	opts := j.Extract
	opts.Create, opts.Parallel = files.Create, true
	opts.Survey = func() *pcap2store.Survey { return j.folder.survey(ctx, j.Extract) }
	opts.OnStream = func(s pcap2store.Stream) {
		if s.Err != nil {
			j.problem("%s: %v", report.Label(&s), s.Err)
		}
	}
	return opts
}

// decode adds the WAV files. A recording that cannot be decoded is a problem, and is kept.
func (j *job) decode(ctx context.Context) error {
	budget := spool.AudioBudget{MaxExpansion: j.Extract.MaxExpansion}
	queue := ordered.Queue{Slots: j.decoders}
	for i := 0; j.Decode != nil && i < len(j.recordings) && ctx.Err() == nil; i++ {
		l := &j.recordings[i]
		from, refusal := j.temps[l.File], budget.Take(l.Duration(), cmp.Or(l.Packets, l.Frames)) // channel blocks came in no packets
		var sum string
		_ = queue.Go(func() (err error) { // each result is a problem, and no error
			if err = refusal; err == nil {
				err = decodeFile(ctx, from, from+".wav", *j.Decode)
			}
			if err == nil {
				sum, _, err = index.SumFile(from + ".wav")
			}
			return err
		}, func(err error) error {
			if err != nil {
				j.problem("%s has no WAV: %v", path.Base(l.File), err)
				return nil
			}
			if l.WAV = stem(l.File) + ".wav"; j.temps[l.WAV] != "" {
				l.WAV = l.File + ".wav"
			}
			l.WAVSHA256, j.temps[l.WAV] = sum, from+".wav"
			return nil
		})
	}
	return cmp.Or(queue.Wait(), ctx.Err())
}

func decodeFile(ctx context.Context, from, to string, opts convert.DecodeOptions) error {
	src, err := os.Open(from)
	if err != nil {
		return err
	}
	defer src.Close()
	f, err := convert.Open(src)
	if err != nil {
		return err
	}
	audio, err := convert.Decode(ctx, opts, convert.Track{File: f})
	if err != nil {
		return err
	}
	defer audio.Close()
	dst, err := os.Create(to)
	if err != nil {
		return err
	}
	return errors.Join(convert.WriteWAV(dst, audio), dst.Close())
}
