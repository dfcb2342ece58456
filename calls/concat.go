package calls

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/store"
)

// Mend copies the frames of storage files that were joined with cat, as those of
// one file. It returns how many there were and, as a *store.FormatError, any
// damage that ends them.
func Mend(dst io.Writer, src io.ReaderAt) (files int, err error) {
	var w *store.Writer
	var codec *store.Codec
	var offset int64
	var damage error
	for {
		r, err := convert.NewReader(io.NewSectionReader(src, offset, math.MaxInt64-offset))
		if err != nil && files == 0 {
			return 0, err
		} else if err != nil {
			break
		}
		if files == 0 {
			w, codec = store.NewWriter(dst, r.Codec()), r.Codec()
		} else if r.Codec() != codec {
			damage = &store.FormatError{Offset: offset, Err: fmt.Errorf("a file of %s begins here, in one of %s", r.Codec().Name, codec.Name)}
			break
		}
		files++
		damage = convert.Copy(w, r)
		fault, damaged := errors.AsType[*store.FormatError](damage)
		if !damaged {
			break
		}
		offset += fault.Offset
		fault.Offset = offset
	}
	return files, cmp.Or(w.Flush(), damage)
}
