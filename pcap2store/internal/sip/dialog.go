package sip

import (
	"slices"
)

// request is the tag of its sender, and its number.
type request struct {
	tag      string
	sequence uint32
}

// dialog is one fork of a call (RFC 3261 section 12).
type dialog struct {
	tags   [2]string // the second is empty if the messages have none
	ended  int64     // when, or 0
	bye    request   // the latest
	hungUp bool      // by a BYE that has not been refused
	// confirmed says that it is no early dialog.
	confirmed bool

	terms []*exchange // that have not been replaced
}

// has reports whether a message is of the dialog, whichever party has sent it.
func (d *dialog) has(e *event) bool {
	return d.tags == [2]string{e.from.tag, e.to.tag} || d.tags == [2]string{e.to.tag, e.from.tag}
}

func (d *dialog) hasBothTags() bool { return d.tags[0] != "" && d.tags[1] != "" }

func (d *dialog) end(at moment) {
	if d.ended == 0 {
		d.ended = at.stamp()
	}
}

// findDialog returns the latest dialog of a message, or nil.
func (c *callState) findDialog(e *event) *dialog {
	for _, d := range slices.Backward(c.dialogs) {
		if d.has(e) {
			return d
		}
	}
	return nil
}

func (c *callState) dialogOf(e *event) *dialog {
	if d := c.findDialog(e); d != nil {
		return d
	}
	return c.addDialog(e)
}

func (c *callState) addDialog(e *event) *dialog {
	d := &dialog{tags: [2]string{e.from.tag, e.to.tag}}
	c.dialogs = appendBounded(c.dialogs, d, maxForks)
	return d
}

// hangUp ends the dialog of a BYE, and the call with its last dialog.
func (c *callState) hangUp(e *event) {
	tagless := e.from.tag == "" || e.to.tag == ""
	if !tagless {
		c.dialogOf(e) // so that its answer, if that is delayed, finds it over
	}
	for _, d := range c.dialogs {
		if d.has(e) || tagless || !d.hasBothTags() {
			d.end(e.at)
			d.hungUp = true
			d.bye = request{e.from.tag, e.sequence}
		}
	}
	if slices.ContainsFunc(c.dialogs, func(d *dialog) bool { return d.ended == 0 && len(d.terms) > 0 }) {
		return
	}
	c.ended = e.at.stamp()
	for _, n := range c.negotiations {
		n.withdraw(e.at)
	}
	for _, d := range c.dialogs {
		d.end(e.at)
	}
	c.negotiations = nil
}

// refuseBye lets a dialog go on, unless the response says that it is gone (RFC 3261 section 15.1.1).
func (c *callState) refuseBye(e *event) []*exchange {
	const timedOut, unknownDialog = 408, 481
	d := c.findDialog(e)
	if d == nil || !d.hungUp || d.bye != (request{e.from.tag, e.sequence}) {
		return nil
	}
	if e.status == timedOut || e.status == unknownDialog {
		return nil
	}
	d.hungUp = false
	d.ended = 0
	c.ended = 0
	return d.terms
}
