package sip

import (
	"bytes"
	"cmp"
	"compress/zlib"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/internal/sdp"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

var hosts = map[string]netip.AddrPort{
	"Q": netip.MustParseAddrPort("203.0.113.9:20000"),
	"A": kit.A, "B": kit.B, "C": netip.MustParseAddrPort("198.51.100.30:60000"), "P": netip.MustParseAddrPort("203.0.113.9:5060"),
}

// play gives a table a message each second. A step is: from>to, a method or
// status, the CSeq, the Call-ID with the callee's tag, and any SDP as host:encoding.
func play(steps ...string) *Table {
	table := NewTable()
	playTo(table, steps...)
	return table
}

// playTo is play for a table that may have had others. Any further lines of a step are headers.
func playTo(table *Table, steps ...string) {
	for _, step := range steps {
		step, headers, _ := strings.Cut(step, "\n")
		w := append(strings.Fields(step), "")
		sequence, method, _ := strings.Cut(w[2], "/")
		first := "SIP/2.0 " + w[1] + " Reason"
		if w[1][0] > '9' {
			first, method = w[1]+" sip:b SIP/2.0", w[1]
		}
		id, tag, _ := strings.Cut(w[3], ";")
		from, to, body := "<sip:a>;tag=a", "<sip:b>", ""
		if tag != "" {
			to += ";tag=" + tag
		}
		if isRequest := w[1][0] > '9'; tag != "" && (isRequest && w[0][0] == 'B' || !isRequest && w[0][0] == 'A') {
			from, to = to, from
		}
		if host, encoding, ok := strings.Cut(w[4], ":"); ok {
			body = kit.SDP(hosts[host], "97 "+encoding+"/8000")
		}
		text := fmt.Sprintf("%s\r\nFrom: %s\r\nTo: %s\r\nCall-ID: %s\r\nCSeq: %s %s\r\n%s\r\n%s", first, from, to, id, sequence, cmp.Or(method, "INVITE"), headers, body)
		if w[1] == "relay" {
			text = "1 d3:sdp99:" + body
		}
		table.Add(&packet.Datagram{Flow: packet.NewFlow(hosts[w[0][:1]], hosts[w[0][2:]]), Time: (table.Messages() + 1) * 1e9, Payload: []byte(text)})
	}
}

const invite, ok = "A>B INVITE 1 x A:ONE", "B>A 200 1 x;b B:ONE"

func TestDialogs(t *testing.T) {
	forked := []string{"A>P INVITE 1 x A:ONE", "P>A 183 1 x;b B:ONE", "P>A 183 1 x;c C:TWO"}
	with := func(steps []string, more ...string) []string { return slices.Concat(steps, more) }
	for name, c := range map[string]struct {
		steps []string
		flow  string
		want  string // for a stream that begins a minute later
	}{
		"an offer holds for early media":  {[]string{invite}, "BA", "x ONE offered"},
		"and takes effect when answered":  {[]string{invite, ok}, "BA", "x ONE"},
		"a failure withdraws it":          {[]string{invite, "B>A 486 1 x;b"}, "BA", ""},
		"with its provisional answer":     {[]string{invite, "B>A 183 1 x;b B:ONE", "B>A 487 1 x;b"}, "AB", ""},
		"a challenge does not end a call": {[]string{invite, "B>A 407 1 x;p", "A>B ACK 1 x;p", "A>B INVITE 2 x A:ONE", "B>A 200 2 x;b B:ONE"}, "AB", "x ONE"},
		"messages seen twice":             {[]string{invite, invite, ok, invite, ok}, "AB", "x ONE"},
		"the offer in the response":       {[]string{"A>B INVITE 1 x", ok, "A>B ACK 1 x;b A:ONE"}, "AB", "x ONE"},
		"and its answer in a PRACK":       {[]string{"A>B INVITE 1 x", "B>A 183 1 x;b B:ONE", "A>B PRACK 2 x;b A:ONE", ok}, "AB", "x ONE"},
		"a BYE ends it":                   {[]string{invite, ok, "B>A BYE 1 x;b"}, "AB", ""},

		"unless the BYE is refused":       {[]string{invite, ok, "B>A 407 1/BYE x;b"}, "AB", "x ONE"},
		"a failure after success is void": {[]string{invite, ok, "B>A 487 1 x;b"}, "AB", "x ONE"},

		"a re-INVITE waits for its answer": {[]string{invite, ok, "B>A INVITE 1 x;b B:TWO"}, "AB", "x ONE"},
		"and then takes effect":            {[]string{invite, ok, "B>A INVITE 1 x;b B:TWO", "A>B 200 1 x;b A:TWO"}, "AB", "x TWO"},
		"or is refused":                    {[]string{invite, ok, "B>A INVITE 1 x;b B:TWO", "A>B 488 1 x;b"}, "AB", "x ONE"},
		"after a provisional answer too":   {[]string{invite, ok, "A>B INVITE 2 x;b A:TWO", "B>A 183 2 x;b B:TWO", "B>A 500 2 x;b"}, "AB", "x ONE"},
		"an UPDATE":                        {[]string{invite, ok, "A>B UPDATE 2 x;b A:TWO", "B>A 200 2/UPDATE x;b B:TWO"}, "AB", "x TWO"},
		"an old answer sent again":         {[]string{invite, ok, "A>B INVITE 2 x;b A:TWO", "B>A 200 2 x;b B:TWO", ok}, "AB", "x TWO"},

		"an offer in a PRACK":                        {[]string{invite, "B>A 183 1 x;b B:ONE", "A>B PRACK 2 x;b A:TWO", "B>A 200 2/PRACK x;b B:TWO", "B>A 200 1 x;b"}, "AB", "x TWO"},
		"a later response undoes no UPDATE":          {[]string{invite, "B>A 183 1 x;b B:ONE", "B>A UPDATE 1 x;b B:TWO", "A>B 200 1/UPDATE x;b A:TWO", "B>A 200 1 x;b B:THREE"}, "AB", "x TWO"},
		"each side has its own numbers":              {[]string{invite, ok, "B>A INVITE 1 x;b", "A>B 200 1 x;b A:TWO", "B>A ACK 1 x;b B:TWO"}, "AB", "x TWO"},
		"an answer that is seen before its offer":    {[]string{invite, ok, "B>A 200 2 x;b B:TWO", "A>B INVITE 2 x;b A:TWO"}, "AB", "x TWO"},
		"a port that was left is free":               {[]string{invite, ok, "B>A INVITE 1 x;b C:ONE", "A>B 200 1 x;b A:ONE"}, "PB", ""},
		"a CANCEL ends it":                           {[]string{invite, "B>A 183 1 x;b B:ONE", "A>B CANCEL 1 x"}, "AB", ""},
		"unless the answer has crossed it":           {[]string{invite, "B>A 183 1 x;b B:ONE", "A>B CANCEL 1 x", ok}, "AB", "x ONE"},
		"with an UPDATE of its early dialog":         {[]string{invite, "B>A 183 1 x;b B:ONE", "A>B UPDATE 2 x;b A:TWO", "B>A 200 2/UPDATE x;b B:TWO", "B>A 487 1 x;b"}, "AB", ""},
		"a late copy begins no call":                 {[]string{invite, ok, "B>A BYE 1 x;b", invite}, "BA", ""},
		"a failure that only the caller's hop shows": {[]string{"A>P INVITE 1 x A:ONE", "P>B INVITE 1 x A:ONE", "P>A 408 1 x;p"}, "BA", ""},
		"a fork that says it is over":                {with(forked, "P>A 199 1 x;c"), "PC", ""},
		"a fork that lost, with its UPDATE":          {with(forked, "A>P UPDATE 2 x;c A:TWO", "P>A 200 2/UPDATE x;c C:TWO", "P>A 200 1 x;b B:ONE"), "PC", ""},
		"a party that sends on to a reused port":     {[]string{invite, ok, "B>A BYE 1 x;b", "C>B INVITE 1 y C:TWO", "B>C 200 1 y;b B:TWO"}, "AB", ""},

		"a stray description in an ACK":            {[]string{invite, ok, "A>B ACK 1 x;b A:TWO"}, "AB", "x ONE"},
		"an answer after the failure":              {[]string{invite, "B>A 487 1 x;b", "B>A 183 1 x;b B:ONE"}, "AB", ""},
		"a fork that rings after another answers":  {[]string{"A>P INVITE 1 x A:ONE", "P>A 200 1 x;b B:ONE", "P>A 183 1 x;c C:TWO"}, "PC", ""},
		"a party that does not count its requests": {[]string{invite, ok, "A>B INVITE 2 x;b A:TWO", "B>A 200 2 x;b B:TWO", "A>B INVITE 2 x;b A:SIX", "B>A 200 2 x;b B:SIX"}, "AB", "x SIX"},
		"a dialog that is met after another's end": {[]string{invite, ok, "A>B BYE 2 x;b", "A>B INVITE 5 x;c A:TWO", "B>A 200 5 x;c B:TWO"}, "AB", "x TWO"},

		"a second gateway after a failure": {[]string{"P>C INVITE 1 x A:ONE", "C>P 503 1 x;c", "P>B INVITE 1 x A:ONE", "B>P 183 1 x;b B:ONE"}, "BA", "x ONE"},
		"a refresh on the far side of a relay": {[]string{
			"A>P INVITE 1 x A:ONE", "P>B INVITE 1 x Q:ONE", "B>P 200 1 x;b B:ONE", "P>A 200 1 x;b C:ONE", "P>B INVITE 2 x;b Q:TWO", "B>P 200 2/INVITE x;b B:TWO",
		}, "AC", "x ONE"},
		"a proxy that answers a challenge": {[]string{
			"A>P INVITE 1 x A:ONE", "P>B INVITE 1 x Q:ONE", "B>P 407 1 x;b", "P>B INVITE 2 x Q:ONE", "B>P 200 2 x;b B:ONE", "P>A 200 1 x;b C:ONE",
		}, "AC", "x ONE"},
		"a border that adds an offer":               {[]string{"A>P INVITE 1 x", "P>B INVITE 1 x Q:ONE", "B>P 200 1 x;b B:ONE", "P>A 200 1 x;b C:TWO", "A>P ACK 1 x;b A:TWO"}, "CA", "x TWO"},
		"a BYE that is challenged":                  {[]string{invite, ok, "A>B BYE 2 x;b", "B>A 407 2/BYE x;b"}, "AB", "x ONE"},
		"a sender that only an outdated answer has": {[]string{invite, "B>A 183 1 x;b B:ONE", "A>B UPDATE 2 x;b A:ONE", "B>A 200 2/UPDATE x;b B:ONE", "B>A 200 1 x;b C:TWO"}, "AC", "x TWO"},

		"the first fork":               {forked, "AB", "x ONE"},
		"the second fork":              {forked, "AC", "x TWO"},
		"a fork that lost is over":     {with(forked, "P>A 200 1 x;b B:ONE"), "AC", "x ONE"},
		"one fork fails":               {[]string{"P>B INVITE 1 x A:ONE", "P>C INVITE 1 x A:ONE", "B>P 486 1 x;b"}, "CA", "x ONE offered"},
		"the BYE of a second fork":     {with(forked, "P>A 200 1 x;b B:ONE", "P>A 200 1 x;c C:TWO", "A>P BYE 2 x;c"), "AB", "x ONE"},
		"the fork that answers second": {with(forked, "P>A 200 1 x;b B:ONE", "P>A 200 1 x;c C:TWO", "A>P BYE 2 x;b"), "AC", "x TWO"},

		"the legs of a B2BUA":           {[]string{"A>P INVITE 1 x A:ONE", "P>B INVITE 1 y A:ONE", "B>P 200 1 y;b B:ONE", "P>A 200 1 x;p B:ONE"}, "AB", "x y ONE"},
		"a later call is no leg":        {[]string{invite, ok, "A>B ACK 1 x;b", "A>B ACK 1 x;b", "A>B INVITE 1 y A:TWO", "B>A 200 1 y;b B:TWO"}, "AB", "y TWO"},
		"SDP outside SIP":               {[]string{invite, ok, "P>P relay 0 - B:ONE", "P>P relay 0 - A:ONE"}, "AB", "x ONE"},
		"a failed call over a live one": {[]string{invite, ok, "A>B ACK 1 x;b", "A>B ACK 1 x;b", "C>B INVITE 1 y B:TWO", "B>C 603 1 y;b"}, "AB", "x ONE"},
	} {
		flow := packet.NewFlow(hosts[c.flow[:1]], hosts[c.flow[1:]])
		b, got := play(c.steps...).Lookup(&flow, 97, 60e9), ""
		if f, ok := b.Format(97); ok {
			for _, call := range append([]*Call{b.Call}, b.Legs...) {
				got += call.ID + " "
			}
			got += f.Name
			if b.Answer == nil {
				got += " offered"
			}
		}
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestRefusedReINVITEIsVoidAtOnce(t *testing.T) {
	table := play("A>B INVITE 1 x A:ONE", "B>A 200 1 x;b B:ONE", "B>A INVITE 1 x;b C:TWO", "A>B 488 1 x;b")
	flow := packet.NewFlow(hosts["P"], hosts["C"])
	if b := table.Lookup(&flow, 97, 4.5e9); b.Call != nil {
		t.Errorf("half a second after the refusal: %+v", b)
	}
}

func TestParties(t *testing.T) {
	for header, want := range map[string]string{
		`"Unit \"7\" <x>;tag=no" <sip:a@b;tag=no>;x=1; TAG = 9`: `{sip:a@b;tag=no Unit "7" <x>;tag=no} 9`,
		"Night  Watch<tel:7>": "{tel:7 Night Watch} ",
		"sip:a@b;tag=1":       "{sip:a@b } 1",
	} {
		a := parseNameAddr(header)
		if got := fmt.Sprint(a.party(), " ", a.tag); got != want {
			t.Errorf("%s: %s", header, got)
		}
	}
}

func TestFurtherNames(t *testing.T) {
	table := NewTable()
	flow := packet.NewFlow(kit.A, kit.B)
	add := func(first, headers, to string, at netip.AddrPort) {
		text := first + "\r\nFrom: <sip:anonymous@x>;tag=a\r\nTo: <sip:desk@x>" + to + "\r\nCall-ID: x\r\nCSeq: 1 INVITE\r\n" + headers + "\r\n" + kit.SDP(at, "97 EVRC/8000")
		table.Add(&packet.Datagram{Flow: flow, Payload: []byte(text)})
	}
	add("INVITE sip:201@x SIP/2.0", `P-Asserted-Identity: "Doe, Jo" <sip:107@x>, <tel:+107>`+"\r\n"+
		"History-Info: <sip:desk@x;cause=302>;index=1,\r\n <sip:200@x?Reason=SIP%3Bcause%3D486>;index=1.1\r\nDiversion: sip:199@x;reason=busy\r\n", "", kit.A)
	add("SIP/2.0 200 OK", "Remote-Party-ID: Sam <sip:201@x>;party=called\r\n", ";tag=b", kit.B)
	b := table.Lookup(&flow, 97, 0)
	b.NameOthers()
	if got := fmt.Sprint(b.Others); got != "[{sip:107@x Doe, Jo} {tel:+107 } {sip:200@x } {sip:199@x } {sip:201@x } {sip:201@x Sam}]" {
		t.Error(got)
	}
}

func TestCompressedBodies(t *testing.T) {
	body := []byte(kit.SDP(kit.A, "97 EVRC/8000"))
	var deflated bytes.Buffer
	w := zlib.NewWriter(&deflated)
	w.Write(body)
	w.Close()
	for name, c := range map[string]struct {
		encoding string
		body     []byte
		read     bool
	}{
		"gzip":      {"gzip", append(kit.Gzip(body), "\r\n"...), true},
		"deflate":   {"Deflate", deflated.Bytes(), true},
		"identity":  {"identity", body, true},
		"cut short": {"gzip", kit.Gzip(body)[:40], false},
		"too large": {"gzip", kit.Gzip(append(body, make([]byte, sdp.MaxSize)...)), false},
		"unknown":   {"br", body, false},
	} {
		table := NewTable()
		flow := packet.NewFlow(kit.B, kit.A)
		head := "INVITE sip:b SIP/2.0\r\nCall-ID: x\r\nCSeq: 1 INVITE\r\nContent-Encoding: " + c.encoding + "\r\n\r\n"
		table.Add(&packet.Datagram{Flow: flow, Payload: append([]byte(head), c.body...)})
		_, unread := table.Unread()
		if read := table.Lookup(&flow, 97, 0).Call != nil; read != c.read || (unread == 0) != c.read {
			t.Errorf("%s: read %v, %d counted", name, read, unread)
		}
	}
}
