package siprec

import (
	"context"
	"fmt"
	"log/slog"
)

// parseFailures is a log for the transports that passes on the messages which they cannot read, and nothing else.
type parseFailures struct {
	slog.Handler // one that discards
	report       func(error)
}

func (parseFailures) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelError
}
func (p parseFailures) WithAttrs([]slog.Attr) slog.Handler { return p }

func (p parseFailures) Handle(_ context.Context, r slog.Record) error {
	if r.Message != "failed to parse" {
		return nil
	}
	var cause, text string
	for a := range r.Attrs {
		switch a.Key {
		case "error":
			cause = a.Value.String()
		case "data":
			text = a.Value.String()
		}
	}
	p.report(fmt.Errorf("a SIP message cannot be read, and gets no answer: %.100s, in %.200q", cause, text))
	return nil
}
