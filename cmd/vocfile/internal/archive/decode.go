package archive

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/internal/ordered"
	"github.com/vocfile/vocfile/internal/outfile"
)

// decode adds the WAV files. A recording that cannot be decoded is a problem, and is kept.
func (j *job) decode(ctx context.Context, d *calls.Draft) error {
	if j.Decode == nil || len(d.Recordings) == 0 {
		return nil
	}
	if err := os.MkdirAll(j.temp, 0o777); err != nil {
		return err
	}
	budget := audio.Budget{MaxExpansion: j.Extract.MaxExpansion}
	queue := ordered.Queue{Slots: j.decoders}
	for i := 0; i < len(d.Recordings) && ctx.Err() == nil; i++ {
		r := &d.Recordings[i]
		if r.WAV != "" && !j.Redo {
			continue
		}
		refusal := budget.Take(r.Duration(), cmp.Or(r.Packets, r.Frames)) // channel blocks came in no packets
		wav := filepath.Join(j.temp, fmt.Sprint(i, ".wav"))
		var sum string
		work := func() (err error) {
			if refusal != nil {
				return refusal
			}
			if err := decodeFile(ctx, r.File, wav, *j.Decode); err != nil {
				return err
			}
			sum, _, err = outfile.SumFile(wav)
			return err
		}
		_ = queue.Go(work, func(err error) error { // each result is a problem, and no error
			if err != nil {
				j.problem("%s has no WAV: %v", path.Base(d.Name(i)), err)
				return nil
			}
			r.WAV = wav
			r.WAVSHA256 = sum
			return nil
		})
	}
	_ = queue.Wait()
	return ctx.Err()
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
	sound, err := convert.Decode(ctx, opts, convert.Track{File: f})
	if err != nil {
		return err
	}
	defer sound.Close()
	dst, err := os.Create(to)
	if err != nil {
		return err
	}
	return errors.Join(convert.WriteWAV(dst, sound), dst.Close())
}
