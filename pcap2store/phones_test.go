package pcap2store_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store"
)

var phoneSeeds = flag.Int("phone-seeds", 60, "how many networks of phones to simulate")

// phone is one end of a simulated call. Each frame that it sends has a number of its own.
type phone struct {
	user, tag string
	at        netip.AddrPort
	sequence  int // of its requests
	version   int // of its description
	key       []byte

	// What it sends now.
	to      netip.AddrPort
	sending bool
	callID  string
	ssrc    uint32
	seq     uint16
	protect *srtp.Context
	stopsAt time.Duration // if it sends on after its call
}

// network is phones that take random legal steps, and a tap that sees their messages late and twice.
type network struct {
	t       *testing.T
	rng     *rand.Rand
	now     time.Duration
	phones  []*phone
	packets []kit.Captured
	// sentIn has the calls that may have each frame. Those are two only while a transfer is being seen.
	sentIn      [][]string
	sentAt      []time.Duration
	transferred struct {
		from  string
		until time.Duration
	}
	log []string

	calls          int
	callID         string
	caller, callee *phone
}

const (
	frameTime = 20 * time.Millisecond
	maxDelay  = 70 * time.Millisecond
)

func (n *network) newPhone(host string) *phone {
	id := len(n.phones) + 1
	p := &phone{
		user: fmt.Sprint("user", id), tag: fmt.Sprint("tag", id), at: n.newPort(netip.MustParseAddr(host)),
		sequence: 100 * n.rng.IntN(2), ssrc: uint32(id), seq: uint16(n.rng.Uint32()),
	}
	n.phones = append(n.phones, p)
	return p
}

func (n *network) newPort(host netip.Addr) netip.AddrPort {
	return netip.AddrPortFrom(host, uint16(10000+2*len(n.packets)+2*len(n.phones)))
}

// pass lets time go by, in which the phones send.
func (n *network) pass(frames int) {
	for range frames {
		n.now += frameTime
		for _, p := range n.phones {
			if p.stopsAt != 0 && n.now >= p.stopsAt {
				p.sending = false
			}
			if p.sending {
				n.send(p)
			}
		}
	}
}

func (n *network) send(p *phone) {
	frame := make([]byte, 22)
	binary.BigEndian.PutUint32(frame, uint32(len(n.sentIn)))
	calls := []string{p.callID}
	if n.now <= n.transferred.until && p.callID == n.callID {
		calls = append(calls, n.transferred.from)
	}
	n.sentIn = append(n.sentIn, calls)
	n.sentAt = append(n.sentAt, n.now)
	p.seq++
	wire := kit.Packet{PT: 97, Seq: p.seq, TS: uint32(n.now / frameTime * 160), SSRC: p.ssrc, Payload: frame}.Wire()
	if p.protect != nil {
		var err error
		if wire, err = p.protect.EncryptRTP(nil, wire, nil); err != nil {
			n.t.Fatal(err)
		}
	}
	n.packets = append(n.packets, kit.Captured{At: kit.Epoch + n.now, IP: kit.UDP(p.at, p.to, wire)})
}

// describe returns a new description of a phone, with a new key if it is to be secure.
func (n *network) describe(p *phone, secure bool, more string) string {
	p.version++
	p.key = nil
	profile := "RTP/AVP"
	if secure {
		p.key = kit.Bytes(n.rng, 30)
		profile = "RTP/SAVP"
		more += "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + base64.StdEncoding.EncodeToString(p.key) + "\r\n"
	}
	return fmt.Sprintf("v=0\r\no=- 1 %d IN IP4 %v\r\nc=IN IP4 %[2]v\r\nm=audio %d %s 97\r\na=rtpmap:97 EVRC0/8000\r\n%s", p.version, p.at.Addr(), p.at.Port(), profile, more)
}

// begin has a phone send by its last description.
func (n *network) begin(p, peer *phone) {
	p.to = peer.at
	p.callID = n.callID
	p.sending = true
	p.protect = nil
	if p.key != nil {
		p.protect, _ = srtp.CreateContext(p.key[:16], p.key[16:], srtp.ProtectionProfileAes128CmHmacSha1_80)
	}
}

// transaction is a request of one phone to another.
type transaction struct {
	*network
	from, to *phone
	method   string
	sequence int
}

func (n *network) request(from, to *phone, method, headers, body string, opens bool) transaction {
	from.sequence++
	x := transaction{n, from, to, method, from.sequence}
	x.message(method+" sip:"+to.user+"@example.com SIP/2.0", method, headers, body, !opens)
	return x
}

func (x transaction) respond(status int, body string) {
	x.message(fmt.Sprint("SIP/2.0 ", status, " Reason"), x.method, "", body, true)
}

func (x transaction) acknowledge(body string) { x.message("ACK sip:x SIP/2.0", "ACK", "", body, true) }

func (x transaction) message(first, method, headers, body string, tagged bool) {
	to := "<sip:" + x.to.user + "@example.com>"
	if tagged {
		to += ";tag=" + x.to.tag
	}
	text := fmt.Sprintf("%s\r\nFrom: <sip:%s@example.com>;tag=%s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %d %s\r\n%s\r\n%s",
		first, x.from.user, x.from.tag, to, x.callID, x.sequence, method, headers, body)
	proxy := netip.MustParseAddrPort("203.0.113.9:5060")
	src, dst := kit.Port(x.from.at, 5060), proxy
	if strings.HasPrefix(first, "SIP") {
		src, dst = dst, src
	}
	at := kit.Epoch + x.now + time.Duration(x.rng.Int64N(int64(maxDelay)))
	for copies := 1 + x.rng.IntN(4)/3; copies > 0; copies-- {
		x.packets = append(x.packets, kit.Captured{At: at, IP: kit.UDP(src, dst, []byte(text))})
		at += time.Duration(x.rng.IntN(1500)) * time.Millisecond
	}
}

func (n *network) chance() bool { return n.rng.IntN(2) == 0 }

func (n *network) step(name string) { n.log = append(n.log, fmt.Sprint(n.now, " ", name)) }

// wait is longer than the tap can delay a message, since a party awaits each answer before it goes on.
func (n *network) wait() { n.pass(4 + n.rng.IntN(60)) }

// ring begins a call. The callee is a relay, which may give it the port of the call before.
func (n *network) ring() {
	n.calls++
	n.callID = fmt.Sprint("call", n.calls)
	before := n.callee
	n.caller = n.newPhone(fmt.Sprint("192.0.2.", 1+n.rng.IntN(3)))
	n.callee = n.newPhone("198.51.100.20")
	if before != nil && n.chance() {
		n.step("reuse a port")
		n.callee.at = before.at
	}
	secure := n.chance()
	if n.rng.IntN(4) == 0 {
		n.ringWithoutOffer(secure)
		return
	}
	n.step("invite")
	invite := n.request(n.caller, n.callee, "INVITE", "", n.describe(n.caller, secure, ""), true)
	n.pass(n.rng.IntN(10))
	var loser *phone
	if n.chance() {
		n.step("fork")
		loser = n.newPhone("198.51.100.30")
		fork := invite
		fork.to = loser
		fork.respond(183, n.describe(loser, secure, ""))
		n.begin(loser, n.caller)
		n.wait()
	}
	answer := n.describe(n.callee, secure, "")
	if n.chance() {
		n.early(invite, answer, secure)
	}
	if loser != nil {
		loser.sending = false
	}
	if n.rng.IntN(4) == 0 {
		n.step("cancel")
		invite.message("CANCEL sip:x SIP/2.0", "CANCEL", "", "", false)
		invite.respond(487, "")
		n.end()
		return
	}
	invite.respond(200, answer)
	invite.acknowledge("")
	n.talk()
}

func (n *network) ringWithoutOffer(secure bool) {
	invite := n.request(n.caller, n.callee, "INVITE", "", "", true)
	n.pass(4)
	offer := n.describe(n.callee, secure, "")
	if n.chance() {
		n.step("offer in a 200")
		invite.respond(200, offer)
		invite.acknowledge(n.describe(n.caller, secure, ""))
	} else {
		n.step("offer in a 183")
		invite.respond(183, offer)
		n.pass(4)
		n.request(n.caller, n.callee, "PRACK", "", n.describe(n.caller, secure, ""), false).respond(200, "")
		invite.respond(200, offer)
	}
	n.talk()
}

func (n *network) early(invite transaction, answer string, secure bool) {
	n.step("early media")
	invite.respond(183, answer)
	n.begin(n.callee, n.caller)
	n.wait()
	if n.chance() {
		n.exchange("PRACK", n.caller, n.callee, secure, "")
		n.wait()
	}
	if n.chance() {
		n.exchange("UPDATE", n.callee, n.caller, secure, "")
		n.wait()
	}
}

// exchange changes the session. The party that answers sends by the new terms at once.
func (n *network) exchange(method string, from, to *phone, secure bool, more string) {
	n.step(fmt.Sprint(method, " by ", from.user, ", secure ", secure, " ", strings.TrimSpace(more)))
	if method == "INVITE" && n.chance() {
		x := n.request(from, to, method, "", "", false)
		x.respond(200, n.describe(to, secure, ""))
		x.acknowledge(n.describe(from, secure, more))
	} else {
		x := n.request(from, to, method, "", n.describe(from, secure, more), false)
		x.respond(200, n.describe(to, secure, ""))
	}
	n.begin(to, from)
	n.begin(from, to)
}

func (n *network) talk() {
	if !n.caller.sending {
		n.begin(n.caller, n.callee)
	}
	if !n.callee.sending {
		n.begin(n.callee, n.caller)
	}
	for range n.rng.IntN(6) {
		n.wait()
		from, to := n.caller, n.callee
		if n.chance() {
			from, to = to, from
		}
		method := []string{"INVITE", "UPDATE"}[n.rng.IntN(2)]
		switch n.rng.IntN(6) {
		case 0:
			n.exchange(method, from, to, from.key != nil, "a=sendonly\r\n")
			to.sending = false
			n.wait()
			n.exchange(method, from, to, from.key != nil, "")
		case 1:
			n.step("move")
			from.at = n.newPort(from.at.Addr())
			n.exchange(method, from, to, from.key != nil, "")
		case 2:
			n.step("refused")
			stays := *from
			x := n.request(from, to, method, "", n.describe(from, n.chance(), ""), false)
			x.respond(488, "")
			from.key = stays.key
		case 3:
			n.transfer()
		default:
			n.exchange(method, from, to, n.chance(), "")
		}
	}
	n.wait()
	n.step("hang up")
	n.request(n.caller, n.callee, "BYE", "", "", false).respond(200, "")
	n.end()
}

// transfer brings a new party in place of the callee, on the same media.
func (n *network) transfer() {
	n.step("transfer")
	n.pass(60)
	old := n.callID
	n.calls++
	n.callID = fmt.Sprint("call", n.calls)
	n.transferred.from = old
	n.transferred.until = n.now + maxDelay
	secure := n.caller.key != nil
	invite := n.request(n.callee, n.caller, "INVITE", "Replaces: "+old+";to-tag=x;from-tag=y\r\n", n.describe(n.callee, secure, ""), true)
	invite.respond(200, n.describe(n.caller, secure, ""))
	n.begin(n.caller, n.callee)
	n.begin(n.callee, n.caller)
	n.callID, old = old, n.callID
	n.request(n.caller, n.callee, "BYE", "", "", false)
	n.callID = old
}

// end stops the phones, but the caller may send on for a while.
func (n *network) end() {
	n.callee.sending = false
	n.caller.stopsAt = n.now + time.Duration(n.rng.IntN(2)*n.rng.IntN(6000))*time.Millisecond
	n.wait()
}

// filed notes the call under which each frame is stored.
type filed struct {
	recording *pcap2store.Recording
	numbers   []uint32
	into      map[uint32][]string
}

func (f *filed) WriteFrame(frame store.Frame) error {
	if len(frame.Data) > 0 {
		f.numbers = append(f.numbers, binary.BigEndian.Uint32(frame.Data))
	}
	return nil
}

func (f *filed) Flush() error { return nil }

func (f *filed) Close() error {
	s := &f.recording.Stream
	for _, number := range f.numbers {
		if f.recording.Err == nil {
			f.into[number] = append(f.into[number], strings.Join(append([]string{s.CallID}, s.OtherCallIDs...), "+"))
		}
	}
	return nil
}

func TestEveryFrameIsStoredUnderTheCallThatSentIt(t *testing.T) {
	for seed := range uint64(*phoneSeeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { simulatePhones(t, seed) })
	}
}

func simulatePhones(t *testing.T, seed uint64) {
	n := &network{t: t, rng: kit.Rand(seed)}
	for range 3 {
		n.ring()
	}
	n.pass(300)
	capture := kit.Pcap(kit.Merge(n.packets))
	for mode, opts := range map[string]pcap2store.Options{
		"capture": {}, "parallel": {Parallel: true}, "live": {Live: &pcap2store.LiveOptions{Jitter: time.Second, Idle: time.Minute}},
	} {
		stored := map[uint32][]string{}
		opts.Create = func(r *pcap2store.Recording) (pcap2store.Output, error) {
			return &filed{recording: r, into: stored}, nil
		}
		x, _ := pcap2store.New(opts)
		if err := x.ReadCapture(t.Context(), bytes.NewReader(capture)); err != nil {
			t.Fatal(err)
		}
		x.Close()
		for number, calls := range n.sentIn {
			if got := stored[uint32(number)]; len(got) != 1 || !slices.Contains(calls, got[0]) {
				t.Fatalf("seed %d, %s: frame %d of %v, sent at %v, is stored under %q\n%s", seed, mode, number, calls, n.sentAt[number], got, strings.Join(n.log, "; "))
			}
		}
	}
}
