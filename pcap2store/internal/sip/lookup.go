package sip

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/vocfile/vocfile/internal/sdp"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

const (
	// afterEnd is how long after a call's end a stream may begin and still be its.
	afterEnd = int64(2 * time.Second)
	// sendsOnFor is how long after it a stream may begin and be taken for no other call's.
	sendsOnFor = int64(5 * time.Minute)
	// legsApart is how far apart the legs of a B2BUA may settle the same terms.
	legsApart = int64(2 * time.Second)
	// discardPort is stated by a party that only sends, from any port.
	discardPort = 9
)

// address is where an end is looked up. In a likely one, a zero addr or port matches any.
type address struct {
	addr packet.Addr
	port uint16
	kind addressKind
}

type addressKind uint16

const (
	exact addressKind = iota
	likely
)

// match is an end that may describe a flow.
type match struct {
	end
	sends bool // the end is the flow's source
	exact bool // it states that address
}

func (m match) binding(f *packet.Flow) Binding {
	b := Binding{Call: m.call, Receiver: m.media, Sender: m.peer, Answer: m.peer, Exact: m.exact, Fit: m.fit(f), Since: m.until.time, terms: m.exchange}
	if m.isAnswer {
		b.Answer = m.media
	}
	b.SentBy = m.offerer
	if m.isAnswer == m.sends {
		b.SentBy = m.offerer.other()
	}
	if m.sends {
		b.Receiver, b.Sender = b.Sender, b.Receiver
	}
	return b
}

// fit says how well the other party's description suits the flow. An offer
// without an answer has nothing that speaks against it.
func (m match) fit(f *packet.Flow) Fit {
	other := f.Src()
	if m.sends {
		other = f.Dst()
	}
	peerHost := m.answeredBy
	if m.isAnswer {
		peerHost = m.offeredBy
	}
	switch {
	case m.peer == nil:
		return FitsPort
	case m.peer.Addr == other.Addr() && (m.peer.Port == other.Port() || m.peer.Port == discardPort):
		return FitsPort
	case m.peer.Addr == other.Addr():
		return FitsHost
	case peerHost.IP() == other.Addr():
		return FitsNAT
	}
	return FitsNot
}

// isLeftOver reports whether a flow is exactly that of another call, which has ended or
// moved not long ago. One of its parties is then sending on.
func (t *Table) isLeftOver(f *packet.Flow, best match, now int64) bool {
	ends, _ := t.ends.Get(address{f.DstAddr, f.DstPort, exact})
	return slices.ContainsFunc(ends, func(e end) bool {
		over := max(e.endedAt(), e.replaced)
		wasItsFlow := e.peer != nil && match{end: e}.fit(f) == FitsPort
		endedLately := over != 0 && now-over <= sendsOnFor
		return e.call != best.call && wasItsFlow && endedLately
	})
}

func (t *Table) matches(at address, now int64, sends bool) (found []match) {
	ends, _ := t.ends.Get(at)
	for _, e := range ends {
		if e.holds(now) {
			found = append(found, match{e, sends, at.kind == exact})
		}
	}
	return found
}

// Lookup returns the binding of a stream that has this payload type at this time.
func (t *Table) Lookup(f *packet.Flow, pt uint8, now int64) Binding {
	if t.version == 0 {
		return Binding{}
	}
	all := t.candidates(f, pt, now)
	if len(all) == 0 {
		return Binding{}
	}
	sortBestFirst(all, f)
	best := all[0]
	fit := best.fit(f)
	isDoubtful := best.call.SIP && (fit == FitsNot || fit == FitsHost)
	if isDoubtful && t.isLeftOver(f, best, now) {
		return Binding{LeftOver: true}
	}
	b := describeBy(all, f, pt)
	for _, m := range all[1:] {
		switch {
		case m.call == best.call && m.isPending(all):
			b.Offered = cmp.Or(b.Offered, m.media)
		case m.call == best.call:
			mayBeSender := m.outdated || m.from == best.from && fit < FitsPort
			other := m.binding(f).Sender
			if mayBeSender && other != nil && other != b.Sender {
				b.Forks = append(b.Forks, other)
			}
		case m.call.ID != "" && m.isLegOf(best, f):
			b.AddLeg(m.call)
		}
	}
	return b
}

// candidates returns the ends that may describe a flow.
func (t *Table) candidates(f *packet.Flow, pt uint8, now int64) []match {
	senders := t.matches(address{f.SrcAddr, f.SrcPort, exact}, now, true)
	receivers := t.matches(address{f.DstAddr, f.DstPort, exact}, now, false)
	all := slices.DeleteFunc(slices.Concat(senders, receivers), func(m match) bool { return m.outdated && m.fit(f) != FitsPort })
	if !slices.ContainsFunc(all, func(m match) bool { return m.call.SIP }) {
		all = append(all, t.matchesBehindNAT(f, pt, now)...)
	}
	return all
}

// isPending reports whether it is a new offer at an address that its call has settled. Such an offer changes nothing yet.
func (m match) isPending(all []match) bool {
	return m.answered == nil && slices.ContainsFunc(all, func(other match) bool {
		isSameEnd := other.call == m.call && other.sends == m.sends
		return isSameEnd && other.answered != nil && other.began.count < m.began.count
	})
}

// sortBestFirst needs at least one match.
func sortBestFirst(all []match, f *packet.Flow) {
	rank := func(m match) int { // its reasons are bits, the weightiest highest
		isInForce := m.isInForce()
		fit := m.fit(f)
		isItsFlow := fit == FitsPort && (m.peer != nil || isInForce)
		return oneIf(!m.isPending(all))<<6 | oneIf(m.call.SIP)<<5 | oneIf(isItsFlow)<<4 | oneIf(isInForce)<<3 | int(fit)
	}
	slices.SortStableFunc(all, func(a, b match) int {
		return cmp.Or(cmp.Compare(rank(b), rank(a)), cmp.Compare(b.order(a), a.order(b)), oneIf(a.sends)-oneIf(b.sends))
	})
	// A call whose BYE was missed gives way to a later one from its host, even if NAT hides that one's port.
	first := all[0]
	succeedsFirst := func(m match) bool {
		isLater := m.call != first.call && m.call.Began-first.until.time > legsApart && first.answered != nil
		isNewCall := m.call.SIP && !m.call.Joined && m.isInForce()
		return isLater && isNewCall && m.fit(f) == FitsNAT
	}
	if i := slices.IndexFunc(all, succeedsFirst); i > 0 {
		all[0] = all[i]
		all[i] = first
	}
}

// describeBy returns the binding of the first match. SDP outside SIP, such as a gateway's, may say more. It names no call.
func describeBy(all []match, f *packet.Flow, pt uint8) Binding {
	best := all[0]
	b := best.binding(f)
	_, listed := b.Format(pt)
	if listed && (best.call.SIP || !best.sends) {
		return b
	}
	saysMore := func(m match) bool {
		listsItOutsideSIP := !m.call.SIP && m.media.Format(pt) != nil
		return listsItOutsideSIP && (!listed || !m.sends)
	}
	if i := slices.IndexFunc(all, saysMore); i >= 0 {
		b = all[i].binding(f)
		b.Call = best.call
		b.terms = best.exchange
	}
	return b
}

// order is higher for the later of two. Within a call, an answer that is seen late does not make its terms the latest.
func (m match) order(other match) uint32 {
	if m.call == other.call && m.began != other.began {
		return m.began.count
	}
	return max(m.from.count, m.until.count)
}

func oneIf(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// isLegOf reports whether two calls have settled the same media at the same time.
func (m match) isLegOf(other match, f *packet.Flow) bool {
	agree := func(a, b *sdp.Media) bool { return a == nil || b == nil || haveSameAddress(a, b) }
	beginsBy := func(a, b match) bool { // a begins before b is settled
		if b.answered == nil {
			b.until = b.from
		}
		return a.from.count < b.until.count || a.from.time != 0 && a.from.time-b.until.time <= legsApart
	}
	a := m.binding(f)
	b := other.binding(f)
	onlyOneHasEnded := (m.endedAt() == 0) != (other.endedAt() == 0)
	isTransfer := a.Replaces(&b) || b.Replaces(&a)
	if onlyOneHasEnded || m.replaced != 0 || isTransfer {
		return false
	}
	haveSameMedia := agree(a.Receiver, b.Receiver) && agree(a.Sender, b.Sender)
	return haveSameMedia && beginsBy(m, other) && beginsBy(other, m)
}

// matchesBehindNAT finds descriptions that list the payload type, and agree
// with the flow in two things although their address is wrong.
func (t *Table) matchesBehindNAT(f *packet.Flow, pt uint8, now int64) []match {
	find := func(addr packet.Addr, port uint16, sends bool, agrees func(match) bool) []match {
		return slices.DeleteFunc(t.matches(address{addr, port, likely}, now, sends), func(m match) bool {
			isListed := m.media.Format(pt) != nil || m.peer.Format(pt) != nil
			return !isListed || agrees != nil && !agrees(m)
		})
	}
	// The host that sent the description, and its port.
	if found := slices.Concat(find(f.SrcAddr, f.SrcPort, true, nil), find(f.DstAddr, f.DstPort, false, nil)); len(found) > 0 {
		return found
	}
	// The ports of both parties. On a private network, they could be any other call's.
	hasBothPorts := func(m match) bool { return m.peer != nil && m.peer.Port == f.SrcPort && !isLocal(f.DstAddr.IP()) }
	if found := find(packet.Addr{}, f.DstPort, false, hasBothPorts); len(found) > 0 {
		return found
	}
	// The hosts of both parties, or an RTSP server, whose description has no port.
	receivers := find(f.DstAddr, 0, false, nil)
	return find(f.SrcAddr, 0, true, func(m match) bool {
		return m.media.Port == 0 || slices.ContainsFunc(receivers, func(r match) bool { return r.call == m.call })
	})
}

var carrierNAT = netip.MustParsePrefix("100.64.0.0/10")

func isLocal(a netip.Addr) bool {
	isBehindNAT := a.IsPrivate() || carrierNAT.Contains(a)
	return isBehindNAT || a.IsLoopback() || a.IsLinkLocalUnicast()
}
