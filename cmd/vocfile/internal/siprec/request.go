package siprec

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
	"github.com/vocfile/vocfile/internal/sdp"
)

const (
	// maxMessage is the longest request that is read, and maxSignalled the most of it that is passed on.
	maxMessage   = 256 << 10
	maxSignalled = 63 << 10
	// tooMuchMetadata is more than is ever used.
	tooMuchMetadata = 49 << 10
)

const allowed = "INVITE, ACK, BYE, CANCEL, OPTIONS, UPDATE, INFO"

var supported = []string{"siprec", "timer"}

// refusal is a final response other than success.
type refusal struct {
	status int
	phrase string
	cause  error
	header sip.Header // or nil
}

func (r *refusal) Error() string { return fmt.Sprintf("%d, as %v", r.status, r.cause) }

func unavailable(cause error) *refusal {
	return &refusal{status: sip.StatusServiceUnavailable, phrase: "Service Unavailable", cause: cause}
}

var unknownDialog = &refusal{status: sip.StatusCallTransactionDoesNotExists, phrase: "Call/Transaction Does Not Exist", cause: errors.New("its call is not known")}

// request is one that has come, with its transaction.
type request struct {
	*sip.Request
	tx   *sip.ServerTx
	from netip.AddrPort
}

func (r *request) dialog() dialogID {
	remote, _ := r.From().Params.Get("tag")
	local, _ := r.To().Params.Get("tag")
	return dialogID{r.CallID().Value(), remote, local}
}

// values returns the items of a header that is a list, under any of its names.
func (r *request) values(names ...string) (values []string) {
	for _, name := range names {
		for _, h := range r.GetHeaders(name) {
			for value := range strings.SplitSeq(h.Value(), ",") {
				values = append(values, strings.ToLower(strings.TrimSpace(value)))
			}
		}
	}
	return values
}

// handle runs on a goroutine of its own for each request.
func (s *Server) handle(message *sip.Request, tx *sip.ServerTx) {
	hasParties := message.From() != nil && message.To() != nil
	if !hasParties || message.CallID() == nil || message.CSeq() == nil {
		tx.Terminate()
		return
	}
	from, _ := netip.ParseAddrPort(message.Source())
	r := &request{message, tx, unmapped(from)}
	refused := s.serve(r)
	if refused == nil || r.IsAck() {
		tx.TerminateGracefully()
		return
	}
	response := sip.NewResponseFromRequest(message, refused.status, refused.phrase, nil)
	if refused.header != nil {
		response.AppendHeader(refused.header)
	}
	_ = tx.Respond(response)
	// A client that misses it asks again and is refused again, so a flood need not be remembered.
	tx.Terminate()
	if r.IsInvite() {
		if r.dialog().localTag == "" {
			s.refused.Add(1)
		}
		s.cfg.OnProblem(fmt.Errorf("the INVITE %s from %v is refused with %w", r.dialog().callID, r.from.Addr(), refused))
	}
}

func (s *Server) serve(r *request) *refusal {
	if refused := r.check(); refused != nil {
		return refused
	}
	id := r.dialog()
	if id.localTag != "" {
		c := s.find(id)
		if c == nil {
			return unknownDialog
		}
		return c.serve(r)
	}
	if !r.IsInvite() && r.Method != sip.OPTIONS {
		return unknownDialog
	}
	if err := s.obstacle(); err != nil {
		return unavailable(err)
	}
	if r.Method == sip.OPTIONS {
		_ = r.tx.Respond(r.success(nil))
		r.tx.Terminate()
		return nil
	}
	id.localTag = rand.Text()[:16]
	return s.begin(id, r)
}

func (r *request) parts() sdp.Body {
	var contentType string
	if h := r.ContentType(); h != nil {
		contentType = h.Value()
	}
	return sdp.SplitBody(contentType, string(r.Body()))
}

// cutMetadata shortens any that is too long to be used, so that the call is still recorded.
func (r *request) cutMetadata() {
	if metadata := r.parts().Metadata; len(metadata) > tooMuchMetadata {
		r.SetBody([]byte(strings.Replace(string(r.Body()), metadata, metadata[:tooMuchMetadata]+"\r", 1)))
	}
}

// check refuses what this server can never do.
func (r *request) check() *refusal {
	if !slices.Contains(strings.Split(allowed, ", "), string(r.Method)) {
		return &refusal{sip.StatusMethodNotAllowed, "Method Not Allowed", errors.New("it only answers calls"), sip.NewHeader("Allow", allowed)}
	}
	r.cutMetadata()
	if len(r.String()) > maxSignalled {
		return &refusal{status: sip.StatusMessageTooLarge, phrase: "Message Too Large", cause: errors.New("its headers and SDP are too long")}
	}
	lacking := slices.DeleteFunc(r.values("Require"), func(option string) bool { return option == "" || slices.Contains(supported, option) })
	if len(lacking) > 0 && !r.IsAck() && r.Method != sip.BYE {
		list := printable(strings.Join(lacking, ", "))
		return &refusal{sip.StatusBadExtension, "Bad Extension", fmt.Errorf("it requires %s", list), sip.NewHeader("Unsupported", list)}
	}
	return nil
}

// success returns a 200 that says what the server can do.
func (r *request) success(body []byte) *sip.Response {
	response := sip.NewResponseFromRequest(r.Request, sip.StatusOK, "OK", body)
	response.AppendHeader(sip.NewHeader("Allow", allowed))
	response.AppendHeader(sip.NewHeader("Supported", strings.Join(supported, ", ")))
	response.AppendHeader(sip.NewHeader("Accept", "application/sdp, application/rs-metadata+xml, application/rs-metadata, multipart/mixed"))
	if len(body) > 0 {
		response.AppendHeader(sip.NewHeader("Content-Type", "application/sdp"))
	}
	return response
}

// addressFor returns where a request has come to, and the address by which its sender is to know that.
func (s *Server) addressFor(r *request) (local netip.AddrPort, known netip.Addr, err error) {
	local = s.Plain
	if strings.EqualFold(r.Transport(), "tls") {
		local = s.Secure
	}
	if s.cfg.Advertise.IsValid() {
		return local, s.cfg.Advertise, nil
	}
	if local.Addr().IsValid() && !local.Addr().IsUnspecified() {
		return local, local.Addr(), nil
	}
	route, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(r.from)) // which sends nothing
	if err != nil {
		return local, known, err
	}
	defer route.Close()
	return local, addressOf(route.LocalAddr()).Addr(), nil
}
