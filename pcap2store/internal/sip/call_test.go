package sip

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
)

const second = int64(1e9)

// between returns the flow between two of the hosts, as in "AB".
func between(ends string) *packet.Flow {
	return new(packet.NewFlow(hosts[ends[:1]], hosts[ends[1:]]))
}

func callIDOf(b Binding) string {
	if b.Call == nil {
		return ""
	}
	return b.Call.ID
}

// RFC 3261 section 15.1.1.
func TestWhichResponsesToAByeLeaveTheCallEnded(t *testing.T) {
	for response, want := range map[string]int64{
		"200 2/BYE x;b": 3 * second,
		"408 2/BYE x;b": 3 * second,
		"481 2/BYE x;b": 3 * second,
		"407 1/BYE x;b": 3 * second, // to another request
		"407 2/BYE x;c": 3 * second, // in another dialog
		"407 2/BYE x;b": 0,
		"500 2/BYE x;b": 0,
	} {
		table := play(invite, ok)
		b := table.Lookup(between("AB"), 97, 2*second)
		playTo(table, "A>B BYE 2 x;b", "B>A "+response)
		if got := b.Ended(); got != want {
			t.Errorf("%s: ended at %d, want %d", response, got, want)
		}
		if detached := b.Detached(); detached.Ended() != 0 || detached.Call != b.Call {
			t.Errorf("%s: detached, it is %+v", response, detached)
		}
	}
}

func TestAStreamMayBeginTwoSecondsAfterItsCallHasEnded(t *testing.T) {
	table := play(invite, ok, "A>B BYE 2 x;b")
	for now, want := range map[int64]string{5 * second: "x", 5*second + 1: "", 0: ""} {
		if got := callIDOf(table.Lookup(between("AB"), 97, now)); got != want {
			t.Errorf("at %d: %q, want %q", now, got, want)
		}
	}
}

func TestAPartyThatSendsOnIsInNoLaterCallForFiveMinutes(t *testing.T) {
	table := play(invite, ok, "A>B BYE 2 x;b", "C>B INVITE 1 y C:TWO", "B>C 200 1 y;b B:TWO")
	if b := table.Lookup(between("AB"), 97, 303*second); !b.LeftOver || b.Call != nil {
		t.Errorf("after five minutes: %+v", b)
	}
	if b := table.Lookup(between("AB"), 97, 304*second); b.LeftOver || callIDOf(b) != "y" {
		t.Errorf("a second later: %+v", b)
	}
}

func TestWhoSendsAStream(t *testing.T) {
	for name, steps := range map[string][]string{
		"the caller offers":        {invite, ok},
		"before the answer":        {invite},
		"the callee offers":        {"A>B INVITE 1 x", ok, "A>B ACK 1 x;b A:ONE"},
		"the callee invites again": {invite, ok, "B>A INVITE 1 x;b B:TWO", "A>B 200 1 x;b A:TWO"},
		"the INVITE was missed":    {ok},
	} {
		table := play(steps...)
		for ends, want := range map[string]Side{"AB": ByCaller, "BA": ByCallee} {
			if got := table.Lookup(between(ends), 97, 9*second).SentBy; got != want {
				t.Errorf("%s: %s is sent by side %d", name, ends, got)
			}
		}
	}
}

func TestANewOfferIsShownBesideTheTermsThatHold(t *testing.T) {
	b := play(invite, ok, "B>A INVITE 1 x;b B:TWO").Lookup(between("AB"), 97, 9*second)
	if b.Offered == nil || b.Offered.Format(97).Name != "TWO" || b.Since != 2*second {
		t.Errorf("%+v", b)
	}
}

func TestForksThatTheAddressesDoNotTellApart(t *testing.T) {
	table := play("A>P INVITE 1 x A:ONE", "P>A 183 1 x;b B:ONE", "P>A 183 1 x;c C:TWO")
	if b := table.Lookup(between("QA"), 97, 9*second); len(b.Forks) != 1 || b.Forks[0] == b.Sender {
		t.Errorf("from a third address: %+v", b)
	}
	if b := table.Lookup(between("BA"), 97, 9*second); len(b.Forks) != 0 || b.Sender.Port != hosts["B"].Port() {
		t.Errorf("from the first fork: %+v", b)
	}
}

func TestACallIDThatIsUsedAgainIsAnotherCall(t *testing.T) {
	table := play(invite, ok, "A>B BYE 2 x;b", "A>B INVITE 7 x A:TWO", "B>A 200 7 x;c B:TWO")
	b := table.Lookup(between("AB"), 97, 60*second)
	if b.Call == nil || b.Call.Began != 4*second || b.Call.Joined {
		t.Errorf("%+v", b.Call)
	}
}

func TestACallThatIsMetAgainContinuesTheEarlier(t *testing.T) {
	earlier := play(invite, ok).Lookup(between("AB"), 97, 9*second).Call
	again := play("A>B ACK 9 z", "A>B INVITE 5 x;b A:ONE").Lookup(between("AB"), 97, 9*second)
	if !again.Call.Continues(earlier) || earlier.Continues(again.Call) || again.Call.Continues(&Call{ID: "y"}) {
		t.Errorf("%+v after %+v", again.Call, earlier)
	}
	again.AddLeg(earlier)
	if again.Call != earlier || len(again.Legs) > 0 {
		t.Errorf("%+v", again)
	}
}

// RFC 3891.
func TestACallThatReplacesAnotherIsNoLegOfIt(t *testing.T) {
	for replaced, want := range map[string]bool{"x": true, "z": false} {
		table := play(invite, ok)
		old := table.Lookup(between("AB"), 97, 2*second)
		playTo(table, "A>B INVITE 1 y A:ONE\nReplaces: "+replaced+";to-tag=b;from-tag=a\r\n", "B>A 200 1 y;b B:ONE")
		b := table.Lookup(between("AB"), 97, 5*second)
		if b.Replaces(&old) != want || b.In("x") == want || old.Replaces(&b) {
			t.Errorf("it replaces %s: %+v", replaced, b)
		}
		if want && (!b.TakesOver() || old.TakesOver()) {
			t.Error("the wrong one takes over")
		}
	}
}

func TestAStreamHasTheNamesOfAllItsLegs(t *testing.T) {
	table := play("A>P INVITE 1 x A:ONE", "P>B INVITE 1 y A:ONE\nTo: <sip:desk>\r\nDiversion: <sip:night>\r\n", "B>P 200 1 y;b B:ONE", "P>A 200 1 x;p B:ONE")
	b := table.Lookup(between("AB"), 97, 9*second)
	if !b.NameOthers() || b.NameOthers() {
		t.Error("it does not change just once")
	}
	if want := []Party{{URI: "sip:desk"}, {URI: "sip:night"}}; !slices.Equal(b.Others, want) {
		t.Errorf("%v, want %v", b.Others, want)
	}
}

func TestHalfOfTheNamesAreLeftForThoseWhoAnswer(t *testing.T) {
	names := func(user string) (headers string) {
		for n := range 20 {
			headers += fmt.Sprintf("Diversion: <sip:%s%d>\r\n", user, n)
		}
		return "\n" + headers
	}
	b := play(invite+names("rung"), ok+names("answered")).Lookup(between("AB"), 97, 9*second)
	b.NameOthers()
	if len(b.Others) != 24 || b.Others[11].URI != "sip:rung11" || b.Others[12].URI != "sip:answered0" {
		t.Error(b.Others)
	}
}

func TestAnOldRequestThatIsNoLongerFollowedChangesNothing(t *testing.T) {
	table := play(invite, ok)
	for n := 2; n < 20; n++ {
		playTo(table, fmt.Sprintf("A>B INVITE %d x;b A:N%[1]d", n), fmt.Sprintf("B>A 200 %d x;b B:N%[1]d", n))
	}
	playTo(table, "A>B INVITE 2 x;b A:N2", "B>A 200 2 x;b B:N2")
	b := table.Lookup(between("AB"), 97, 99*second)
	if f, _ := b.Format(97); f.Name != "N19" {
		t.Errorf("%+v", f)
	}
}

func TestOnlyARecorderKeepsOpenCallsPastAFloodOfOthers(t *testing.T) {
	plain := NewTable()
	keeping := NewTable()
	keeping.KeepOpenCalls()
	for _, table := range []*Table{plain, keeping} {
		playTo(table, invite, ok)
		b := table.Lookup(between("AB"), 97, 2*second)
		for n := range 2 * maxCalls {
			table.Add(&packet.Datagram{Payload: fmt.Appendf(nil, "INVITE sip:b SIP/2.0\r\nCall-ID: %d\r\n\r\n", n)})
		}
		playTo(table, "A>B BYE 2 x;b")
		if seesBye := b.Ended() != 0; seesBye != (table == keeping) {
			t.Errorf("the BYE is seen: %v", seesBye)
		}
	}
}

func TestChangedIsAboutThePortsOfAFlow(t *testing.T) {
	table := play(invite, ok)
	version := table.Version()
	if !table.Changed(between("AB"), 0) || table.Changed(between("AB"), version) {
		t.Error("not by its own call")
	}
	playTo(table, "C>Q INVITE 1 y C:ONE")
	if table.Version() == version || table.Changed(between("AB"), version) {
		t.Error("another call is not seen, or changes this one")
	}
	if !table.Changed(between("CQ"), version) || !table.Changed(between("QC"), version) {
		t.Error("not at both ends")
	}
}

func TestACallWhoseByeWasMissedGivesWayToALaterOneBehindNAT(t *testing.T) {
	table := play(invite, ok)
	hidden := kit.SDP(netip.MustParseAddrPort("10.0.0.1:2"), "97 TWO/8000")
	table.Add(&packet.Datagram{Flow: *between("AB"), Time: 60 * second, Payload: kit.SIP("INVITE", 0, "y", hidden)})
	table.Add(&packet.Datagram{Flow: *between("BA"), Time: 61 * second, Payload: kit.SIP("INVITE", 200, "y", kit.SDP(kit.B, "97 TWO/8000"))})
	if got := callIDOf(table.Lookup(between("AB"), 97, 62*second)); got != "y" {
		t.Error(got)
	}
}

func TestAGatewayMayDescribeAPayloadTypeThatTheCallLacks(t *testing.T) {
	table := play(invite, ok)
	table.Add(&packet.Datagram{Payload: []byte("MDCX 7 ds/1@gw MGCP 1.0\r\nC: A3\r\n\r\n" + kit.SDP(kit.B, "98 TWO/8000"))})
	for pt, want := range map[uint8]string{97: "ONE", 98: "TWO"} {
		b := table.Lookup(between("AB"), pt, 9*second)
		if f, _ := b.Format(pt); f.Name != want || callIDOf(b) != "x" {
			t.Errorf("%d is %s in %q", pt, f.Name, callIDOf(b))
		}
	}
}

func TestARecorderKeepsTheAddressesOfOpenCalls(t *testing.T) {
	table := NewTable()
	table.KeepOpenCalls()
	playTo(table, invite, ok, "C>Q INVITE 1 y C:ONE")
	for n := range maxAddresses / 32 {
		text := "CRCX\r\nc=IN IP4 203.0.113.1\r\n"
		for i := range 32 {
			text += fmt.Sprintf("m=audio %d RTP/AVP 0\r\n", 1+32*n+i)
		}
		table.Add(&packet.Datagram{Payload: []byte(text)})
	}
	for ends, want := range map[string]string{"AB": "x", "QC": ""} {
		if got := callIDOf(table.Lookup(between(ends), 97, 9*second)); got != want {
			t.Errorf("%s is in %q, want %q", ends, got, want)
		}
	}
}
