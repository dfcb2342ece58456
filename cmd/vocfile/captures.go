package main

import (
	"fmt"
	"io"
)

// captureInput is an operand that the library opens when it needs it.
type captureInput struct {
	*session
	operand string
	opened  *input // if it is open and has not been handed out
	in      *input // the last that was

	copy io.Writer // or nil

	onRead       func(bytes int64) // for progress
	at, furthest int64
}

func (c *captureInput) open() (_ io.ReadCloser, err error) {
	c.in = c.opened
	c.opened = nil
	c.at = 0
	if c.in == nil {
		if c.in, err = c.session.open(c.operand, ""); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// Read counts each byte once, although the start is read twice.
func (c *captureInput) Read(b []byte) (int, error) {
	n, err := c.in.reader.Read(b)
	if c.copy != nil {
		c.copy.Write(b[:n])
	}
	c.at += int64(n)
	if c.at > c.furthest {
		c.onRead(c.at - c.furthest)
		c.furthest = c.at
	}
	return n, err
}

func (c *captureInput) Close() error {
	c.in.close()
	return nil
}

// explain words why the input is damaged, or is no capture.
func (c *captureInput) explain(err error) error {
	switch in := c.in; {
	case isDamage(err):
		return hint(about(in.name, err), "the packets before that are used")
	case in.layout != "":
		return hint(fmt.Errorf("%s is a recording, not a capture", in.name), "`vocfile info %s` describes it", quote(in.operand))
	}
	return c.in.unrecognised()
}
