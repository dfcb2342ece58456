package siprec

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

const (
	evrc   = "97 EVRC0/8000"
	events = "101 telephone-event/8000 0-15"
	opus   = "111 opus/48000/2"
)

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func offer(labels, attribute string, formats ...string) string {
	return kit.Labelled(kit.Port(loopback, 4000), strings.Fields(labels), attribute, formats...)
}

var twoStreams = offer("1 0", "a=sendonly", evrc, events)

// site is a Server whose ports for media are only counted.
type site struct {
	*Server
	t     *testing.T
	open  atomic.Int64
	heard atomic.Int64

	mu        sync.Mutex
	signalled []string
	problems  []string
}

type countedSocket struct{ *site }

func (c countedSocket) Heard() int64 { return c.heard.Load() }
func (c countedSocket) Close()       { c.open.Add(-1) }

func listen(t *testing.T, change func(*Config)) *site {
	t.Parallel()
	s := &site{t: t}
	note := func(list *[]string, text string) {
		s.mu.Lock()
		defer s.mu.Unlock()
		*list = append(*list, text)
	}
	cfg := Config{
		Plain: &loopback, Allowed: netip.Addr.IsLoopback, FirstPort: 1001, LastPort: 1009, MaxStreams: 100, Codecs: convert.Codecs(), Quiet: time.Minute,
		Open: func(netip.AddrPort, netip.Addr) (Socket, error) {
			s.open.Add(1)
			return countedSocket{s}, nil
		},
		Signal:    func(_, _ netip.AddrPort, m []byte) { note(&s.signalled, kit.Message(m).Kind()) },
		Obstacle:  func() error { return nil },
		OnProblem: func(err error) { note(&s.problems, err.Error()) },
	}
	if change != nil {
		change(&cfg)
	}
	var err error
	if s.Server, err = Listen(cfg); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Stop)
	return s
}

func (s *site) dial(transport, callID string) *kit.SIPClient {
	return kit.DialSIP(s.t, transport, s.Plain.String(), callID)
}

func (s *site) until(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("waited in vain for %s", what)
		}
	}
}

func (s *site) hasPorts(count int64) {
	s.t.Helper()
	s.until(fmt.Sprint(count, " open ports"), func() bool { return s.open.Load() == count })
}

func (s *site) reports(text string) {
	s.t.Helper()
	s.until(text, func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return strings.Contains(strings.Join(s.problems, "\n"), text)
	})
}

func has(t *testing.T, m kit.Message, expression string, want ...string) {
	t.Helper()
	if got := m.Find(expression); !slices.Equal(got, want) {
		t.Errorf("%s gives %q, want %q, in\n%s", expression, got, want, m)
	}
}

func TestTheLifeOfASession(t *testing.T) {
	for _, transport := range []string{"UDP", "TCP", "TLS"} {
		t.Run(transport, func(t *testing.T) {
			web := httptest.NewTLSServer(http.NotFoundHandler()) // for its certificate
			defer web.Close()
			s := listen(t, func(cfg *Config) {
				cfg.Secure = &loopback
				cfg.Certificate = web.TLS.Certificates[0]
			})
			var c *kit.SIPClient
			if transport != "TLS" {
				c = s.dial(transport, "1")
			} else if conn, err := tls.Dial("tcp", s.Secure.String(), web.Client().Transport.(*http.Transport).TLSClientConfig); err != nil {
				t.Fatal(err)
			} else {
				c = kit.NewSIPClient(t, conn, transport, "1")
			}
			first := c.Ask(200, "INVITE", twoStreams, "<broken")
			has(t, first, `^m=audio (.*)`, "1002 RTP/AVP 97 101", "1004 RTP/AVP 97 101")
			has(t, first, `^a=label:(.*)`, "1", "0")
			has(t, first, `^a=(recvonly)`, "recvonly", "recvonly")
			has(t, first, `^Contact: .*(\+sip.srs)`, "+sip.srs")

			held := c.Ask(200, "INVITE", offer("1 0", "a=inactive", evrc), "")
			has(t, held, `^To: (.*)`, first.Header("To"))
			has(t, held, `^a=(inactive)`, "inactive", "inactive")
			has(t, held, `^o=\S+ \d+ (\d+)`, "2")

			has(t, c.Ask(200, "INVITE", "", ""), `^a=(recvonly)`, "recvonly", "recvonly")
			has(t, c.Ask(200, "UPDATE", "", "<recording/>"), `^(m=.*)`)
			c.Ask(200, "OPTIONS", "", "")
			c.Ask(488, "INVITE", offer("1 0", "a=sendonly", opus), "")

			changed := strings.Replace(offer("1 0 2", "a=sendonly", evrc), "m=audio 4000", "m=audio 0", 1)
			has(t, c.Ask(200, "INVITE", changed, ""), `^m=audio (\d+)`, "0", "1004", "1006")
			s.hasPorts(2)

			c.Ask(200, "BYE", "", "")
			s.hasPorts(0)
			c.Ask(481, "BYE", "", "")
			s.mu.Lock()
			defer s.mu.Unlock()
			if got := strings.Join(s.signalled, " "); got != "INVITE 200 INVITE 200 INVITE 200 UPDATE 200 INVITE 200 BYE" {
				t.Error(got)
			}
		})
	}
}

func TestWhatIsAnswered(t *testing.T) {
	const key = " inline:AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwd"
	for _, c := range []struct {
		name, offer string
		status      int
		expression  string
		want        []string
	}{
		{"only what can be stored", offer("1", "", opus, "8 PCMA/8000", events), 200, `^m=audio \d+ (.*)`, []string{"RTP/AVP 8 101"}},
		{"a static type without a map", offer("1", "m=audio 4002 RTP/AVP 3 0", opus), 200, `^m=audio (.*)`, []string{"0 RTP/AVP 111", "1002 RTP/AVP 0"}},
		{"its parameters", offer("1", "", "96 AMR/8000 octet-align=1"), 200, `^a=fmtp:(.*)`, []string{"96 octet-align=1"}},
		{"no video", offer("1", "m=video 4002 RTP/AVP 31", evrc), 200, `^m=video (\d+)`, []string{"0"}},
		{"the first suite that is known", offer("1", "", evrc, "a=crypto:1 F8_128_HMAC_SHA1_80"+key, "a=crypto:2 AES_CM_128_HMAC_SHA1_32"+key), 200,
			`^a=crypto:(.*) inline:[A-Za-z0-9+/]{40}$`, []string{"2 AES_CM_128_HMAC_SHA1_32"}},
		{"no suite that is known", offer("1", "", evrc, "a=crypto:1 F8_128_HMAC_SHA1_80"+key), 488, `^(m=)`, nil},
		{"AMR with a checksum", offer("1", "", "96 AMR/8000 octet-align=1;crc=1"), 488, `^(m=)`, nil},
		{"key presses alone", offer("1", "", events), 488, `^(m=)`, nil},
		{"no offer", "", 488, `^(m=)`, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			answer := listen(t, nil).dial("UDP", "1").Ask(c.status, "INVITE", c.offer, "")
			has(t, answer, c.expression, c.want...)
			if strings.Contains(string(answer), key) {
				t.Error("the client's key is used again")
			}
		})
	}
}

func TestTheAddressThatIsAdvertised(t *testing.T) {
	s := listen(t, func(cfg *Config) { cfg.Advertise = netip.MustParseAddr("127.0.0.9") })
	answer := s.dial("UDP", "1").Ask(200, "INVITE", twoStreams, "")
	has(t, answer, `^(?:c=IN IP4 |Contact: <sip:vocfile@)([\d.]+)`, "127.0.0.9", "127.0.0.9")
}

func TestRefusals(t *testing.T) {
	var isFull atomic.Bool
	s := listen(t, func(cfg *Config) {
		cfg.Obstacle = func() error {
			if isFull.Load() {
				return errors.New("the disk is full")
			}
			return nil
		}
	})
	s.dial("UDP", "1").Ask(405, "REGISTER", "", "")
	has(t, s.dial("UDP", "2").Ask(420, "INVITE", twoStreams, "", "Require: 100rel"), `^Unsupported: (.*)`, "100rel")
	s.dial("TCP", "3").Ask(513, "INVITE", twoStreams, "", "Subject: "+strings.Repeat("x", 64<<10))

	first := s.dial("UDP", "4")
	first.Ask(200, "INVITE", offer("1 2 3", "", evrc), "")
	s.dial("UDP", "5").Ask(503, "INVITE", twoStreams, "")
	s.reports("no port for media is free")
	s.hasPorts(3)

	isFull.Store(true)
	s.dial("UDP", "6").Ask(503, "OPTIONS", "", "")
	s.dial("UDP", "7").Ask(503, "INVITE", offer("1", "", evrc), "")
	s.reports("the disk is full")
	first.Ask(200, "INVITE", offer("1 2 3", "", evrc), "")
	if answered, refused, open := s.Counts(); answered != 1 || refused != 4 || open != 1 {
		t.Error(answered, refused, open)
	}
}

func TestAnAnswerIsRepeatedUntilItIsAcknowledged(t *testing.T) {
	s := listen(t, nil)
	c := s.dial("UDP", "1")
	invite := c.Request("INVITE", twoStreams, "")
	c.Conn.Write(invite)
	first := c.Await("200")
	c.Conn.Write(invite)
	if again := c.Await("200"); again != first || s.open.Load() != 2 {
		t.Errorf("%d ports, and\n%s", s.open.Load(), again)
	}
}

func TestAQuietClientIsAskedAndOneThatHasGoneIsHungUp(t *testing.T) {
	s := listen(t, func(cfg *Config) { cfg.Quiet = 100 * time.Millisecond })
	c := s.dial("UDP", "1")
	c.Ask(200, "INVITE", twoStreams, "")
	c.Conn.Write(c.Await("OPTIONS").Response(405, ""))
	c.Conn.Write(c.Await("OPTIONS").Response(481, ""))
	c.Await("BYE")
	s.hasPorts(0)

	vanishes := s.dial("TCP", "2")
	vanishes.Ask(200, "INVITE", twoStreams, "")
	vanishes.Conn.Close()
	s.reports("the call 2 is ended")
	s.hasPorts(0)
}

func TestSessionTimers(t *testing.T) {
	s := listen(t, nil)
	theirs := s.dial("UDP", "1").Ask(200, "INVITE", twoStreams, "", "Supported: timer", "Session-Expires: 1800")
	has(t, theirs, `^(?:Session-Expires|Require): (.*)`, "1800;refresher=uac", "timer")

	c := s.dial("UDP", "2")
	c.Ask(200, "INVITE", twoStreams, "", "Supported: timer", "Session-Expires: 2;refresher=uas")
	has(t, c.Await("UPDATE"), `^Session-Expires: (.*)`, "2;refresher=uac")

	old := s.dial("TCP", "3")
	c.Ask(200, "BYE", "", "")
	s.hasPorts(2)
	old.Ask(200, "INVITE", twoStreams, "", "Allow: INVITE, ACK, BYE", "Session-Expires: 2")
	refresh := old.Await("INVITE")
	old.Conn.Write(refresh.Response(200, twoStreams))
	has(t, old.Await("ACK"), `^CSeq: (\d+)`, refresh.Find(`^CSeq: (\d+)`)...)
}

func TestStoppingHangsUpAndRefuses(t *testing.T) {
	s := listen(t, nil)
	c := s.dial("UDP", "1")
	answer := c.Ask(200, "INVITE", twoStreams, "", "Record-Route: <sip:127.0.0.1;lr>")
	go s.Stop()
	bye := c.Await("BYE")
	s.dial("UDP", "2").Ask(503, "INVITE", twoStreams, "")
	c.Conn.Write(bye.Response(200, ""))
	has(t, bye, `^(?:Route|From|To): (.*)`, "<sip:127.0.0.1;lr>", answer.Header("To"), answer.Header("From"))
}

func TestAHostThatIsNotAllowedGetsNothing(t *testing.T) {
	s := listen(t, func(cfg *Config) { cfg.Allowed = netip.Addr.IsMulticast })
	for _, transport := range []string{"UDP", "TCP"} {
		c := s.dial(transport, "1")
		c.Conn.Write(c.Request("INVITE", twoStreams, ""))
		s.reports("SIP from 127.0.0.1 is ignored")
		c.Conn.SetReadDeadline(time.Now().Add(300 * time.Millisecond))
		if n, _ := c.Conn.Read(make([]byte, 1)); n > 0 || s.open.Load() > 0 {
			t.Errorf("it is answered by %s", transport)
		}
	}
}

func TestIdleConnectionsGiveWayAndThoseOfCallsDoNot(t *testing.T) {
	s := listen(t, nil)
	c := s.dial("TCP", "1")
	c.Ask(200, "INVITE", twoStreams, "")
	for range maxIdle + 20 {
		idle, err := net.Dial("tcp", s.Plain.String())
		if err != nil {
			t.Fatal(err)
		}
		defer idle.Close()
	}
	s.dial("TCP", "2").Ask(200, "INVITE", twoStreams, "")
	c.Ask(200, "BYE", "", "")
}

func TestLongMetadataIsNoReasonToRefuse(t *testing.T) {
	s := listen(t, nil)
	s.dial("TCP", "1").Ask(200, "INVITE", twoStreams, strings.Repeat("x", 200<<10))
	if runtime.GOOS == "linux" { // others limit what is sent by UDP
		s.dial("UDP", "2").Ask(200, "INVITE", twoStreams, strings.Repeat("x", 60<<10))
	}
}

func TestAMessageThatCannotBeReadIsReported(t *testing.T) {
	s := listen(t, nil)
	s.dial("UDP", "1").Conn.Write([]byte("INVITE sip:recorder SIP/2.0\r\nCSeq: many\r\n\r\n"))
	s.reports("a SIP message cannot be read")
}

func TestEachCallMayHaveItsOwnConnection(t *testing.T) {
	s := listen(t, func(cfg *Config) {
		cfg.LastPort = 2000
		cfg.MaxStreams = 500
	})
	if s.ports.most < maxIdle+20 {
		kit.Skip(t, "too few files may be open")
	}
	for n := range maxIdle + 20 {
		s.dial("TCP", fmt.Sprint(n)).Ask(200, "INVITE", offer("1", "", evrc), "")
	}
}
