package main

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"syscall"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/archive"
	"github.com/vocfile/vocfile/convert"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

// usageError is a mistake in the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, operands ...any) error { return usageError{fmt.Errorf(format, operands...)} }

func isUsage(err error) bool {
	_, ok := errors.AsType[usageError](err)
	return ok
}

// hinted is an error with what to do about it.
type hinted struct {
	error
	details []string // a line each
	advice  string
}

func (h *hinted) Unwrap() error { return h.error }

func hint(err error, format string, operands ...any) error {
	return &hinted{error: err, advice: fmt.Sprintf(format, operands...)}
}

// standardAdvice serves errors that come without a hint of their own.
var standardAdvice = []struct {
	cause  error
	advice string
}{
	{pcap2store.ErrAmbiguous, "name the codec with --codec, and its parameters with --fmtp, or give the call's --sdp FILE"},
	{pcap2store.ErrMisfit, "name the right encoding with --codec; if the stream is SRTP, give --srtp-key"},
	{store.ErrUnsupported, "if the payloads do not use that, state their format with --codec and --fmtp"},
	{errors.ErrUnsupported, "decrypt the capture with a program that supports it, and convert the result with --codec"},
	{pcap2store.ErrSRTPKey, "give the sender's key with --srtp-key KEY or --srtp-key @FILE"},
	{pcap2store.ErrSnapLength, "capture again with whole packets, as with tcpdump -s 0"},
	{pcap2store.ErrExpansion, "if the gaps are real, raise --max-expansion; to shorten them, lower --max-gap"},
	{pcap2store.ErrLeftOut, "their slots are stored as lost; if the codec was not known, name it with --codec or --sdp"},
	{convert.ErrUnlike, "give --input-format and --codec that suit it; captures, storage files, QCP and channel files need neither"},
	{convert.ErrUnsure, "to read it as that, give --codec EVRCB"},
	{convert.ErrTooLong, "raise --max-duration, or lower --max-gap"},
	{convert.ErrNoDecoder, "name a decoder with --decoder 'COMMAND {in} {out}'; `vocfile decoders` shows what is set up"},
	{convert.ErrDecoderFailed, "check that it decodes this codec and rate from the layout of --decoder-input; if it must seek, add --decoder-files"},
	{convert.ErrDecoderHung, "if it is only slow, raise --decoder-timeout; if it must seek, add --decoder-files"},
	{archive.ErrSameDirectory, "give the archive a directory of its own, which may lie inside the input"},
	{store.ErrTextMode, "copy it again in binary mode: frames may have been changed too"},
	{calls.ErrStored, "there is nothing new; give --force to write it again"},
	{calls.ErrPruned, "give --force to store it again"},
	{calls.ErrKnowsLess, "it is kept; to replace it all the same, delete it first"},
	{calls.ErrChanged, "what it holds is used; `vocfile verify` checks the whole directory"},
	{fs.ErrExist, "it is kept; give --force to replace it, or choose another name"},
	{fs.ErrPermission, "check the permissions, or choose another place"},
	{syscall.EROFS, "choose a place that can be written to"},
	{syscall.ENOSPC, "make room on the disk, or choose another place"},
	{syscall.EMFILE, "raise the limit on open files (ulimit -n)"},
	{fs.ErrNotExist, "check the name"},
}

func adviceFor(err error) string {
	if h, ok := errors.AsType[*hinted](err); ok && h.advice != "" {
		return h.advice
	}
	for _, s := range standardAdvice {
		if errors.Is(err, s.cause) {
			return s.advice
		}
	}
	return ""
}

// about puts a file's name before an error, once.
func about(name string, err error) error {
	if cause, ok := err.(*fs.PathError); ok && cause.Path == name {
		err = cause.Err
	}
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}

func isDamage(err error) bool {
	_, ok := errors.AsType[*store.FormatError](err)
	return ok
}

// problem reports input that is damaged or not converted, and goes on.
func (s *session) problem(err error) {
	s.incomplete = true
	s.explain("vocfile: warning: ", err)
}

// warnOfContent says so if the frames of a file are unlike speech of its codec.
func (s *session) warnOfContent(name string, check *store.SpeechCheck) {
	if warning := check.Warning(); warning != "" {
		s.warn("%s: %s", name, warning)
	}
}

var plainWord = regexp.MustCompile(`^[\w@.:/+-]+$`)

// quote keeps a word from a capture text when it is pasted into a shell.
func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
