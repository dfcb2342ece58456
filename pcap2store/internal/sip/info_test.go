package sip

import (
	"fmt"
	"strings"
	"testing"

	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

// inform sends an INFO in the call that invite and ok have set up. The tags are the sender's and the receiver's.
func inform(table *Table, tags string, sequence int, at int64, contentType, body string) {
	const text = "INFO sip:b SIP/2.0\r\nFrom: <sip:u>;tag=%c\r\nTo: <sip:u>;tag=%c\r\nCall-ID: x\r\nCSeq: %d INFO\r\nContent-Type: %s\r\n\r\n%s"
	table.Add(&packet.Datagram{Time: at, Payload: fmt.Appendf(nil, text, tags[0], tags[1], sequence, contentType, body)})
}

func digitsOf(table *Table, ends string, first, last int64) (digits string) {
	b := table.Lookup(between(ends), 97, first)
	for _, k := range b.KeysOf(first, last) {
		digits += string(k.Digit)
	}
	return digits
}

const dtmf = "application/dtmf"

func TestTheKeyInAnINFO(t *testing.T) {
	for _, c := range []struct{ contentType, body, want string }{
		{"application/dtmf-relay", "Signal=5\r\nDuration=160\r\n", "5"},
		{"Application/DTMF-Relay", "Duration=160\r\nsignal = #", "#"},
		{dtmf, "d\r\n", "D"},
		{dtmf, "10", "*"},
		{dtmf, "15", "D"},
		{dtmf, "16", ""},
		{dtmf, "", ""},
		{"text/plain", "5", ""},
	} {
		table := play(invite, ok)
		inform(table, "ab", 2, 5*second, c.contentType, c.body)
		if got := digitsOf(table, "AB", 2*second, 9*second); got != c.want {
			t.Errorf("%q in %s: %q, want %q", c.body, c.contentType, got, c.want)
		}
	}
}

func TestAKeyIsItsSendersAndCountsOnce(t *testing.T) {
	table := play(invite, ok)
	inform(table, "ab", 2, 5*second, dtmf, "1")
	inform(table, "ba", 2, 5*second, dtmf, "2")
	inform(table, "ab", 2, 6*second, dtmf, "1")
	inform(table, "ab", 3, 7*second, dtmf, "1")
	for ends, want := range map[string]string{"AB": "11", "BA": "2"} {
		if got := digitsOf(table, ends, 2*second, 9*second); got != want {
			t.Errorf("%s: %q, want %q", ends, got, want)
		}
	}
}

func TestKeysAreSharedOutAmongTheStreamsOfTheirSender(t *testing.T) {
	table := play(invite, ok)
	caller := table.Lookup(between("AB"), 97, 2*second)
	caller.NoteStream(10 * second)
	caller.NoteStream(30 * second)
	callee := table.Lookup(between("BA"), 97, 2*second)
	callee.NoteStream(22 * second)
	for i, at := range []int64{5, 15, 25, 35, 45} {
		inform(table, "ab", 2+i, at*second, dtmf, fmt.Sprint(i))
	}
	if got := digitsOf(table, "AB", 10*second, 20*second); got != "012" {
		t.Errorf("the first stream has %q", got)
	}
	if got := digitsOf(table, "AB", 30*second, 40*second); got != "34" {
		t.Errorf("the second stream has %q", got)
	}
}

func TestTheLatest256KeysAreRemembered(t *testing.T) {
	table := play(invite, ok)
	want := strings.Repeat("0123456789", 26)
	for i := range want {
		inform(table, "ab", 2+i, 5*second, dtmf, want[i:i+1])
	}
	if got := digitsOf(table, "AB", 2*second, 9*second); got != want[4:] {
		t.Error(got)
	}
}
