package siprec

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// peer is how a session reaches its client (RFC 3261 section 12.1.1).
type peer struct {
	from        sip.FromHeader // of our requests
	to          sip.ToHeader
	target      sip.Uri
	routes      []sip.Uri
	sequence    uint32 // of our last request
	transport   string
	lacksUpdate bool // by its Allow header
	// source is where its last request came from, and replyTo where the response to that went.
	source      netip.AddrPort
	replyTo     string
	releaseHeld func()
}

func (p *peer) begin(r *request, localTag string) {
	p.from = r.To().AsFrom()
	p.from.Params.Add("tag", localTag)
	p.to = r.From().AsTo()
	p.target = r.From().Address
	p.transport = r.Transport()
	methods := r.values("Allow")
	p.lacksUpdate = len(methods) > 0 && !slices.Contains(methods, "update")
	for _, h := range r.GetHeaders("Record-Route") {
		if route, ok := h.(*sip.RecordRouteHeader); ok {
			p.routes = append(p.routes, route.Address)
		}
	}
}

// follow takes note of the way that a request has come.
func (p *peer) follow(r *request, open *connections) {
	if contact := r.Contact(); contact != nil && (r.IsInvite() || r.Method == sip.UPDATE) {
		p.target = contact.Address
	}
	p.release()
	p.releaseHeld = open.hold(r.from)
	p.transport = r.Transport()
	p.source = r.from
	p.replyTo = sip.NewResponseFromRequest(r.Request, sip.StatusTrying, "", nil).Destination()
}

func (p *peer) release() {
	if p.releaseHeld != nil {
		p.releaseHeld()
		p.releaseHeld = nil
	}
}

// destination is the way that the client's requests have come. Only if their connection is gone
// is it the address that the client has stated, and no name is ever looked up for that.
func (c *session) destination() string {
	p := &c.peer
	if !sip.IsReliable(p.transport) {
		return p.replyTo
	}
	next := p.target
	if len(p.routes) > 0 {
		next = p.routes[0]
	}
	host, err := netip.ParseAddr(strings.Trim(next.Host, "[]"))
	if c.server.connections.has(p.source) || err != nil || !c.server.cfg.Allowed(host) {
		return p.source.String()
	}
	return netip.AddrPortFrom(host, uint16(cmp.Or(next.Port, sip.DefaultPort(p.transport)))).String()
}

// newRequest returns one within the dialog.
func (c *session) newRequest(method sip.RequestMethod) *sip.Request {
	p := &c.peer
	if method != sip.ACK {
		p.sequence++
	}
	r := sip.NewRequest(method, p.target)
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: p.transport, Host: c.known.Addr().String(), Port: int(c.known.Port())}
	via.Params.Add("branch", sip.GenerateBranch())
	r.AppendHeader(via)
	for _, route := range p.routes {
		r.AppendHeader(&sip.RouteHeader{Address: route})
	}
	r.AppendHeader(new(sip.MaxForwardsHeader(70)))
	r.AppendHeader(new(p.from))
	r.AppendHeader(new(p.to))
	r.AppendHeader(new(sip.CallIDHeader(c.id.callID)))
	r.AppendHeader(&sip.CSeqHeader{SeqNo: p.sequence, MethodName: method})
	r.SetBody(nil)
	r.SetTransport(p.transport)
	r.SetDestination(c.destination())
	if !sip.IsReliable(p.transport) {
		own := c.server.udp.LocalAddr().(*net.UDPAddr)
		r.Laddr = sip.Addr{IP: own.IP, Port: own.Port}
	}
	return r
}
