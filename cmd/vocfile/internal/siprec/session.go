package siprec

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/vocfile/vocfile/internal/sdp"
)

// session is one dialog with a client.
type session struct {
	server *Server
	id     dialogID
	local  netip.Addr     // that its ports are bound to
	known  netip.AddrPort // by which the client knows the server
	ctx    context.Context
	stop   context.CancelFunc // has it hang up

	mu          sync.Mutex
	ended       bool
	streams     []*stream
	description description
	peer        peer
	sequence    uint32 // of the client's last request
	requests    int64  // that the client has sent
	timer       timer
	// unacknowledged is the number of the INVITE that awaits its ACK, and acknowledged is closed when that comes.
	unacknowledged uint32
	acknowledged   chan struct{}
}

// begin answers an INVITE outside any dialog.
func (s *Server) begin(id dialogID, r *request) *refusal {
	local, known, err := s.addressFor(r)
	if err != nil {
		return unavailable(err)
	}
	c := &session{server: s, id: id, local: local.Addr(), known: netip.AddrPortFrom(known, local.Port())}
	c.description = description{host: known, session: time.Now().UnixNano()}
	c.ctx, c.stop = context.WithCancel(context.Background())
	c.mu.Lock()
	refused := c.negotiate(r)
	if refused == nil {
		if err := s.add(c); err != nil {
			refused = unavailable(err)
		}
	}
	if refused != nil {
		c.end()
		c.mu.Unlock()
		return refused
	}
	s.answered.Add(1)
	c.peer.begin(r, id.localTag)
	c.answer(r)
	return nil
}

// serve takes a request within the dialog.
func (c *session) serve(r *request) *refusal {
	c.mu.Lock()
	refused := c.admit(r)
	switch {
	case refused != nil:
	case r.IsAck():
		c.takeAck(r.Request)
	case r.IsInvite() || r.Method == sip.UPDATE:
		if refused = c.negotiate(r); refused == nil {
			c.answer(r)
			return nil
		}
	default:
		c.signalFromClient(r.Request)
		if r.Method == sip.BYE {
			c.end()
		}
		_ = r.tx.Respond(r.success(nil)) // if that fails, the client asks again
	}
	c.mu.Unlock()
	return refused
}

func (c *session) admit(r *request) *refusal {
	if c.ended {
		return unknownDialog
	}
	// A request that was overtaken may still bring metadata, but must not undo a later offer (RFC 3261 section 12.2.2).
	isOld := r.CSeq().SeqNo < c.sequence
	if isOld && r.beginsNegotiation() {
		return &refusal{status: sip.StatusInternalServerError, phrase: "Server Internal Error", cause: errors.New("it is out of order")}
	}
	c.sequence = max(c.sequence, r.CSeq().SeqNo)
	c.requests++
	c.peer.follow(r, &c.server.connections)
	return nil
}

func offerIn(r *request) []*sdp.Media { return sdp.Parse(r.parts().SDP) }

// beginsNegotiation reports whether the response to a request has SDP. To an INVITE without an offer, that is the offer.
func (r *request) beginsNegotiation() bool {
	return r.IsInvite() || r.Method == sip.UPDATE && len(offerIn(r)) > 0
}

// negotiate takes the offer of a request, if it has one. After a refusal nothing has changed.
func (c *session) negotiate(r *request) *refusal {
	offer := offerIn(r)
	isFirst := c.streams == nil
	if len(offer) == 0 && !isFirst {
		if r.IsInvite() {
			c.offerToReceive()
		}
		return nil
	}
	var streams []*stream
	for i, m := range offer {
		streams = append(streams, accept(m, c.server.cfg.Codecs, c.streamAt(i)))
	}
	wantsMedia := slices.ContainsFunc(offer, offersAudio)
	if !slices.ContainsFunc(streams, (*stream).isAccepted) && (wantsMedia || len(offer) == 0) {
		return &refusal{status: sip.StatusNotAcceptableHere, phrase: "Not Acceptable Here", cause: unstorable(offer)}
	}
	if err := c.openPorts(streams); err != nil {
		return unavailable(err)
	}
	for i, s := range streams {
		if offersAudio(s.offer) && !s.isAccepted() {
			c.server.cfg.OnProblem(fmt.Errorf("stream %d of the call %s is refused, as %w", i+1, c.id.callID, unstorable(offer[i:i+1])))
		}
	}
	c.closePorts(c.streams, streams, linger)
	c.streams = streams
	c.description.update(streams)
	return nil
}

// offerToReceive makes our description an offer, which must not keep a client on hold (RFC 6337 section 5.3).
func (c *session) offerToReceive() {
	for _, s := range c.streams {
		s.offer.Direction = ""
	}
	c.description.update(c.streams)
}

func unstorable(offer []*sdp.Media) error {
	var names []string
	for _, m := range offer {
		for _, f := range slices.DeleteFunc(slices.Clone(m.Formats), isAuxiliary) {
			names = append(names, cmp.Or(f.Name, fmt.Sprint("payload type ", f.PayloadType))+" in "+m.Profile)
		}
	}
	if len(names) == 0 {
		return errors.New("it offers no audio")
	}
	return fmt.Errorf("it offers nothing that can be stored or decrypted, only %s", strings.Join(names[:min(len(names), 4)], ", "))
}

func (c *session) streamAt(i int) *stream {
	if i < len(c.streams) {
		return c.streams[i]
	}
	return nil
}

// openPorts gives each stream that is accepted the port that it had, or a new one.
func (c *session) openPorts(streams []*stream) (err error) {
	for i, s := range streams {
		switch earlier := c.streamAt(i); {
		case !s.isAccepted():
		case earlier != nil && earlier.port != nil:
			s.port = earlier.port
		default:
			if s.port, err = c.server.ports.open(c.local, c.known.Addr()); err != nil {
				c.closePorts(streams, c.streams, 0)
				return err
			}
		}
	}
	return nil
}

// closePorts closes those of some streams that others do not have.
func (c *session) closePorts(streams, others []*stream, after time.Duration) {
	for _, s := range streams {
		if s.port != nil && !slices.ContainsFunc(others, func(other *stream) bool { return other.port == s.port }) {
			c.server.ports.close(s.port, after)
		}
	}
}

// answer accepts an INVITE or an UPDATE. It unlocks the session, and then waits for any ACK.
func (c *session) answer(r *request) {
	var body []byte
	if r.beginsNegotiation() {
		body = []byte(c.description.text())
	}
	response := r.success(body)
	response.To().Params.Add("tag", c.id.localTag)
	response.AppendHeader(c.contact())
	c.timer = acceptTimer(r, response)
	c.sequence = max(c.sequence, r.CSeq().SeqNo)
	c.peer.follow(r, &c.server.connections)
	c.signalFromClient(r.Request)
	c.server.cfg.Signal(c.known, c.peer.source, []byte(response.String()))
	acknowledged := make(chan struct{})
	if r.IsInvite() {
		c.takeAck(nil) // a further INVITE shows that the last answer has come
		c.unacknowledged = r.CSeq().SeqNo
		c.acknowledged = acknowledged
	}
	c.mu.Unlock()
	err := r.tx.Respond(response)
	isFirst := r.dialog().localTag == ""
	if isFirst && errors.Is(err, sip.ErrTransactionCanceled) {
		c.stop()
	}
	if err == nil && r.IsInvite() {
		c.repeat(r, response, acknowledged)
	}
}

// repeat sends the answer to an INVITE until it is acknowledged (RFC 3261 section 13.3.1.4).
func (c *session) repeat(r *request, response *sip.Response, acknowledged <-chan struct{}) {
	for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
		select {
		case <-time.After(wait):
			_ = r.tx.Respond(response)
		case ack := <-r.tx.Acks(): // from a client that gives it the branch of the INVITE
			c.mu.Lock()
			c.takeAck(ack)
			c.mu.Unlock()
		case <-acknowledged:
			return
		case <-r.tx.Done():
			return
		case <-c.ctx.Done():
			return
		}
	}
}

// takeAck takes an ACK or, with nil, stops waiting for one.
func (c *session) takeAck(ack *sip.Request) {
	if c.acknowledged == nil || ack != nil && ack.CSeq().SeqNo != c.unacknowledged {
		return
	}
	close(c.acknowledged)
	c.acknowledged = nil
	if ack != nil && len(ack.Body()) > 0 {
		c.signalFromClient(ack)
	}
}

func (c *session) signalFromClient(r *sip.Request) {
	if r.Method != sip.OPTIONS {
		c.server.cfg.Signal(c.peer.source, c.known, []byte(r.String()))
	}
}

func (c *session) contact() sip.Header {
	return sip.NewHeader("Contact", fmt.Sprintf("<sip:vocfile@%v;transport=%s>;+sip.srs", c.known, strings.ToLower(c.peer.transport)))
}

// end frees all that the session has.
func (c *session) end() {
	c.ended = true
	c.closePorts(c.streams, nil, linger)
	c.streams = nil
	c.peer.release()
	c.server.remove(c)
	c.stop()
}
