package siprec

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vocfile/vocfile/convert"
)

type idleSocket struct{}

func (idleSocket) Heard() int64 { return 0 }
func (idleSocket) Close()       {}

// portsOf opens no socket. Some numbers fail as if another program had them.
func portsOf(first, last uint16, maxStreams int, busy ...uint16) *ports {
	return new(newPorts(&Config{
		FirstPort: first, LastPort: last, MaxStreams: maxStreams,
		Open: func(at netip.AddrPort, _ netip.Addr) (Socket, error) {
			if slices.Contains(busy, at.Port()) {
				return nil, syscall.EADDRINUSE
			}
			return idleSocket{}, nil
		},
	}))
}

func openAll(t *testing.T, p *ports) (numbers []uint16) {
	t.Helper()
	for {
		open, err := p.open(loopback.Addr(), loopback.Addr())
		if errors.Is(err, errNoPort) {
			return numbers
		}
		if err != nil {
			t.Fatal(err)
		}
		numbers = append(numbers, open.number)
	}
}

func TestWhichPortsAreGivenOut(t *testing.T) {
	for _, c := range []struct {
		name  string
		ports *ports
		want  []uint16
	}{
		{"even ends", portsOf(1000, 1004, 9), []uint16{1000, 1002, 1004}},
		{"odd ends", portsOf(1001, 1005, 9), []uint16{1002, 1004}},
		{"one port", portsOf(1000, 1000, 9), []uint16{1000}},
		{"no even port", portsOf(1001, 1001, 9), nil},
		{"the highest", portsOf(65533, 65535, 9), []uint16{65534}},
		{"few streams", portsOf(1000, 2000, 2), []uint16{1000, 1002}},
		{"one is another program's", portsOf(1000, 1004, 9, 1002), []uint16{1000, 1004}},
	} {
		if got := openAll(t, c.ports); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", c.name, got, c.want)
		}
	}
}

func TestAPortThatWasClosedIsUsedLast(t *testing.T) {
	p := portsOf(1000, 1004, 9)
	first, _ := p.open(loopback.Addr(), loopback.Addr())
	p.close(first, 0)
	(&site{t: t}).until("the port to be free", func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return p.inUse == 0
	})
	if got := openAll(t, p); !slices.Equal(got, []uint16{1002, 1004, 1000}) || !p.areExhausted() {
		t.Error(got)
	}
}

func sessionOn(p *ports) (c *session, problems *[]error) {
	problems = new([]error)
	cfg := Config{Codecs: convert.Codecs(), OnProblem: func(err error) { *problems = append(*problems, err) }}
	return &session{server: &Server{cfg: cfg, ports: *p}}, problems
}

func TestARefusedOfferChangesNothing(t *testing.T) {
	c, _ := sessionOn(portsOf(1000, 1002, 9))
	client := newClient()
	if refused := c.negotiate(requestOf(t, client.Request("INVITE", offer("1", "", evrc), ""))); refused != nil {
		t.Fatal(refused)
	}
	before := c.description.text()
	for status, later := range map[int]string{488: offer("1", "", opus), 503: offer("1 2 3", "a=inactive", evrc)} {
		refused := c.negotiate(requestOf(t, client.Request("INVITE", later, "")))
		if statusOf(refused) != status || c.description.text() != before || len(c.streams) != 1 {
			t.Errorf("%v, want %d; %d streams in\n%s", refused, status, len(c.streams), c.description.text())
		}
	}
}

func TestAStreamThatIsRefusedBesideAnotherIsReported(t *testing.T) {
	const others = "m=audio 4002 RTP/AVP 3\r\nm=audio 0 RTP/AVP 3\r\nm=video 4004 RTP/AVP 31"
	c, problems := sessionOn(portsOf(1000, 1002, 9))
	if refused := c.negotiate(requestOf(t, newClient().Request("INVITE", offer("1", others, evrc), ""))); refused != nil {
		t.Fatal(refused)
	}
	if len(*problems) != 1 {
		t.Fatalf("%q", *problems)
	}
	if said := (*problems)[0].Error(); !strings.HasPrefix(said, "stream 2 ") || !strings.HasSuffix(said, "payload type 3 in RTP/AVP") {
		t.Error(said)
	}
}

func TestMediaShowsThatAClientIsThere(t *testing.T) {
	media := new(site)
	c := &session{streams: []*stream{{}, {port: &port{Socket: countedSocket{media}}}}}
	before := c.activity()
	media.heard.Add(1)
	if c.activity() == before {
		t.Error("a call whose media still comes would be hung up")
	}
}
