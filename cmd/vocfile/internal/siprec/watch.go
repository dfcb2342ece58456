package siprec

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// byePatience is how long the answer to our BYE is awaited, while media is still taken.
	byePatience = 1600 * time.Millisecond
	// askPatience is how long the answer to any other request is, unless Config.Quiet is less.
	askPatience = 32 * time.Second
)

// timer is a session timer of RFC 4028. The zero value is none.
type timer struct {
	interval time.Duration
	since    time.Time
	isOurs   bool // to refresh
}

// acceptTimer takes the timer that a request asks for, and says so in its response.
func acceptTimer(r *request, response *sip.Response) timer {
	asked := r.values("Session-Expires", "x")
	if len(asked) == 0 {
		return timer{}
	}
	value, parameters, _ := strings.Cut(strings.ReplaceAll(asked[0], " ", ""), ";")
	seconds, err := strconv.ParseUint(value, 10, 31)
	if err != nil || seconds == 0 {
		return timer{}
	}
	hasTimers := slices.Contains(r.values("Supported", "k", "Require"), "timer")
	t := timer{time.Duration(seconds) * time.Second, time.Now(), !hasTimers || strings.Contains(parameters, "refresher=uas")}
	refresher := "uac"
	if t.isOurs {
		refresher = "uas"
	}
	response.AppendHeader(t.header(refresher))
	if hasTimers {
		response.AppendHeader(sip.NewHeader("Require", "timer"))
	}
	return t
}

func (t timer) header(refresher string) sip.Header {
	return sip.NewHeader("Session-Expires", fmt.Sprintf("%d;refresher=%s", t.interval/time.Second, refresher))
}

func (t timer) needsRefresh() bool { return t.isOurs && time.Since(t.since) >= t.interval/2 }
func (t timer) hasExpired() bool {
	return t.interval > 0 && !t.isOurs && time.Since(t.since) >= t.interval
}

// activity counts the client's requests and datagrams, which show that it is there.
func (c *session) activity() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	count := c.requests
	for _, s := range c.streams {
		if s.port != nil {
			count += s.port.Heard()
		}
	}
	return count
}

// watch hangs up when the client has gone or the Server stops. A call whose media still comes has not gone.
func (c *session) watch() {
	defer c.hangUp()
	quiet := c.server.cfg.Quiet
	tick := time.NewTicker(min(max(quiet/4, time.Millisecond), time.Second))
	defer tick.Stop()
	activity := c.activity()
	heardAt := time.Now()
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-tick.C:
		}
		if now := c.activity(); now != activity {
			activity = now
			heardAt = time.Now()
		}
		probe := c.dueRequest(time.Since(heardAt))
		if probe == nil {
			continue
		}
		if c.isAnswered(c.ctx, probe, min(max(quiet, time.Second), askPatience)) {
			heardAt = time.Now()
		} else if c.activity() == activity && c.ctx.Err() == nil {
			c.server.cfg.OnProblem(fmt.Errorf("the call %s is ended, as its client sends nothing and no longer answers for it", c.id.callID))
			return
		}
	}
}

// dueRequest returns the request that refreshes the session or asks after a quiet client, or nil.
func (c *session) dueRequest(quietFor time.Duration) *sip.Request {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.ended:
		return nil
	case c.timer.needsRefresh():
		return c.newRefresh()
	case c.timer.hasExpired():
		c.timer = timer{}
		return c.newRequest(sip.OPTIONS)
	case quietFor >= c.server.cfg.Quiet:
		return c.newRequest(sip.OPTIONS)
	}
	return nil
}

// newRefresh returns an UPDATE or, for a client without that, an INVITE (RFC 4028 section 7.4).
func (c *session) newRefresh() *sip.Request {
	c.timer.since = time.Now()
	method := sip.UPDATE
	if c.peer.lacksUpdate {
		method = sip.INVITE
	}
	r := c.newRequest(method)
	r.AppendHeader(c.contact())
	r.AppendHeader(sip.NewHeader("Supported", "timer"))
	r.AppendHeader(c.timer.header("uac"))
	if r.IsInvite() {
		r.AppendHeader(sip.NewHeader("Content-Type", "application/sdp"))
		r.SetBody([]byte(c.description.text()))
	}
	return r
}

// acknowledge takes the answer to our INVITE, which may have a new key.
func (c *session) acknowledge(invite *sip.Request, answer *sip.Response) {
	c.mu.Lock()
	ack := c.newRequest(sip.ACK)
	if text := answer.String(); len(text) <= maxSignalled {
		c.server.cfg.Signal(c.known, c.peer.source, []byte(invite.String()))
		c.server.cfg.Signal(c.peer.source, c.known, []byte(text))
	}
	c.mu.Unlock()
	_ = c.server.transport.WriteMsg(ack) // if that fails, the client hangs up
}

// isAnswered sends a request, and reports whether the response shows that the dialog lives (RFC 3261 section 12.2.1.2).
func (c *session) isAnswered(ctx context.Context, r *sip.Request, patience time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	tx, err := c.server.transactions.Request(ctx, r)
	if err != nil {
		return false
	}
	defer tx.Terminate()
	for {
		select {
		case response := <-tx.Responses():
			if r.IsInvite() && response.IsSuccess() {
				c.acknowledge(r, response)
			}
			if !response.IsProvisional() {
				return response.StatusCode != sip.StatusCallTransactionDoesNotExists && response.StatusCode != sip.StatusRequestTimeout
			}
		case <-tx.Done():
			return false
		case <-ctx.Done():
			return false
		}
	}
}

// hangUp sends a BYE, unless the client has.
func (c *session) hangUp() {
	c.mu.Lock()
	if c.ended {
		c.mu.Unlock()
		return
	}
	bye := c.newRequest(sip.BYE)
	c.server.cfg.Signal(c.known, c.peer.source, []byte(bye.String()))
	c.mu.Unlock()
	c.isAnswered(context.Background(), bye, byePatience)
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.ended {
		c.end()
	}
}
