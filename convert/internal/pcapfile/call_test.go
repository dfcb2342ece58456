package pcapfile

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

type datagram struct {
	at      time.Time
	from    netip.Addr
	payload kit.Message
}

// datagramsOf reads a little-endian pcap of UDP over IPv4 over Ethernet.
func datagramsOf(file []byte) (all []datagram) {
	le := binary.LittleEndian
	for rest := file[24:]; len(rest) > 0; {
		frame := rest[16:][:le.Uint32(rest[8:])]
		udp := frame[14+20:]
		all = append(all, datagram{
			at:      time.Unix(int64(le.Uint32(rest)), 1000*int64(le.Uint32(rest[4:]))),
			from:    netip.AddrFrom4([4]byte(frame[14+12:])),
			payload: kit.Message(udp[8:binary.BigEndian.Uint16(udp[4:])]),
		})
		rest = rest[16+len(frame):]
	}
	return all
}

// RFC 3261 sections 12 and 13: the answer gives the To tag, and an ACK has the number of its INVITE.
func TestACallIsOneDialogAroundItsMedia(t *testing.T) {
	var file bytes.Buffer
	c := NewCapture(&file)
	call := Call{Src: kit.A, Dst: kit.B, ID: "one@example.com"}
	start := time.Unix(100, 0)
	call.SetUp(c, "the offer", "the answer", start)
	call.HangUp(c, start.Add(time.Minute))
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
	got := datagramsOf(file.Bytes())
	if len(got) != 5 {
		t.Fatalf("%d messages", len(got))
	}
	for i, want := range []struct {
		from             netip.AddrPort
		kind, cseq, body string
	}{
		{kit.A, "INVITE", "1 INVITE", "the offer"},
		{kit.B, "200", "1 INVITE", "the answer"},
		{kit.A, "ACK", "1 ACK", ""},
		{kit.A, "BYE", "2 BYE", ""},
		{kit.B, "200", "2 BYE", ""},
	} {
		m := got[i].payload
		if got[i].from != want.from.Addr() || m.Kind() != want.kind || m.Header("CSeq") != want.cseq {
			t.Errorf("from %v, want %+v:\n%s", got[i].from, want, m)
		}
		if m.Header("Call-ID") != call.ID || strings.Contains(m.Header("To"), ";tag=") != (i > 0) {
			t.Errorf("it is not of the dialog:\n%s", m)
		}
		if !strings.HasSuffix(string(m), "\r\n\r\n"+want.body) || m.Header("Content-Length") != strconv.Itoa(len(want.body)) {
			t.Errorf("its body is not %q:\n%s", want.body, m)
		}
		if got[i].at.Before(start) != (i < 3) {
			t.Errorf("%s is sent at %v", want.kind, got[i].at)
		}
	}
}

func TestNothingIsWrittenAfterAddressesOfTwoFamilies(t *testing.T) {
	var file bytes.Buffer
	c := NewCapture(&file)
	c.Write(time.Unix(1, 0), kit.A, kit.B6, nil)
	c.Write(time.Unix(2, 0), kit.A, kit.B, nil)
	if c.Err() == nil || c.Flush() == nil || file.Len() > 0 {
		t.Errorf("%d bytes, %v", file.Len(), c.Err())
	}
}
