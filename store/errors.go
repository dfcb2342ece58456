package store

import (
	"errors"
	"fmt"
)

// The faults that a file or a frame can have. Test for them with [errors.Is].
var (
	ErrMagic        = errors.New("wrong magic")
	ErrTextMode     = errors.New("CR LF after the magic: a text-mode transfer has mangled this file")
	ErrReservedType = errors.New("reserved frame type")
	ErrCutFrame     = errors.New("the file ends inside a frame")
	ErrInvalidFrame = errors.New("invalid frame")
	// ErrInvalidPayload is returned by an [Unpacker].
	ErrInvalidPayload = errors.New("invalid RTP payload")
	// ErrUnsupported is returned for parameters that ask for a part of a payload format which is not implemented.
	ErrUnsupported = errors.New("not supported")
)

// FormatError is a fault in a file's content, as opposed to a failure to read it.
type FormatError struct {
	// Offset is where the faulty frame or header begins. Everything before
	// it is sound.
	Offset int64
	Err    error
}

func (e *FormatError) Error() string { return fmt.Sprintf("byte %d: %v", e.Offset, e.Err) }

// Unwrap returns the cause.
func (e *FormatError) Unwrap() error { return e.Err }
