package convert

import (
	"errors"

	"github.com/vocfile/vocfile/convert/internal/decoder"
	"github.com/vocfile/vocfile/convert/internal/timeline"
)

// Errors that callers may want to tell apart with [errors.Is].
var (
	ErrUnknownEncoding = errors.New("unknown encoding")
	ErrTooLong         = timeline.ErrTooLong
	ErrNoDecoder       = errors.New("no decoder")
	ErrDecoderFailed   = decoder.ErrFailed
	ErrDecoderHung     = decoder.ErrHung
)
