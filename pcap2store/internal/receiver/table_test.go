package receiver

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store/internal/packet"
	"github.com/vocfile/vocfile/pcap2store/internal/wire"
)

// heard is the speech of one call on one channel.
type heard struct {
	call    *Call
	packets []wire.RTP
}

// air plays a receiver to a Table, and is its Output.
type air struct {
	*Table
	now   time.Duration
	open  map[Channel]*heard
	ended []*heard
}

func newAir() *air {
	a := &air{open: map[Channel]*heard{}}
	a.Table = NewTable(a)
	return a
}

func (a *air) Speech(ch Channel, _ *Call, rtp []byte, _ int64) {
	if a.open[ch] == nil {
		a.open[ch] = new(heard)
	}
	a.open[ch].packets = append(a.open[ch].packets, rtp)
}

func (a *air) End(ch Channel, c *Call) {
	if h := a.open[ch]; h != nil {
		h.call = c
		a.ended = append(a.ended, h)
	}
	delete(a.open, ch)
}

func (a *air) send(payload []byte) {
	a.Add(&packet.Datagram{Flow: packet.NewFlow(kit.A, kit.B), Time: int64(kit.Epoch + a.now), Payload: payload})
}

func (a *air) wait(d time.Duration) {
	a.now += d
	a.Advance(int64(kit.Epoch + a.now))
}

// blocks are all different.
var blocks = sync.OnceValue(func() (all [][]byte) {
	for n := range 8 {
		block, _ := kit.ChannelBlock(20 + n)
		all = append(all, block)
	}
	return all
})

func blockAt(n int) []byte { return blocks()[n%len(blocks())] }

// play takes events of osmo-tetra, times to wait, and so many blocks under a marker, as in "5 on 9".
func (a *air) play(steps ...string) {
	for _, step := range steps {
		var count, marker int
		if _, err := fmt.Sscanf(step, "%d on %d", &count, &marker); err == nil {
			for n := range count {
				a.now += kit.AirFrame
				a.send(kit.TeliveSpeech(1, marker, "", blockAt(n)))
			}
		} else if d, err := time.ParseDuration(step); err == nil {
			a.wait(d)
		} else {
			a.send(kit.TeliveEvent(1, step))
		}
	}
}

// finish returns the parties and the number of packets of each call.
func (a *air) finish() string {
	a.Close()
	var calls []string
	for _, h := range a.ended {
		calls = append(calls, fmt.Sprintf("%d>%d:%d", h.call.Caller, h.call.Called, len(h.packets)))
	}
	slices.Sort(calls)
	return strings.Join(calls, " ")
}

const (
	setUp    = "DSETUPDEC IDX:9 SSI:900 SSI2:101 CID:6"
	nextCall = "DSETUPDEC IDX:9 SSI:901 SSI2:102 CID:7"
	released = "DRELEASEDEC SSI:900 CID:6"
)

func TestWhichCallSpeechIsOf(t *testing.T) {
	for name, c := range map[string]struct {
		steps []string
		want  string
	}{
		"a setup names it":             {[]string{setUp, "5 on 9"}, "101>900:5"},
		"even if that is late":         {[]string{"3 on 9", setUp, "2 on 9"}, "101>900:5"},
		"or repeated":                  {[]string{setUp, "3 on 9", "5s", setUp, "2 on 9"}, "101>900:5"},
		"no event":                     {[]string{"5 on 9"}, "0>0:5"},
		"no speech":                    {[]string{setUp}, ""},
		"another marker":               {[]string{setUp, "5 on 9", "2 on 8"}, "0>0:2 101>900:5"},
		"a connect names the caller":   {[]string{"DCONNECTDEC IDX:9 SSI:101 CID:6", "5 on 9"}, "101>0:5"},
		"a grant names the group":      {[]string{"DTXGRANTDEC IDX:9 SSI:900 SSI2:102 CID:6", "5 on 9"}, "0>900:5"},
		"unless it is a refusal":       {[]string{"DTXGRANTDEC IDX:9 SSI:103 SSI2:102 CID:6 TXGRANT:1", "5 on 9"}, "0>0:5"},
		"a call moves to a marker":     {[]string{setUp, "5 on 9", "DTXGRANTDEC IDX:8 SSI:900 CID:6", "2 on 8"}, "101>900:2 101>900:5"},
		"the next call has the marker": {[]string{setUp, "5 on 9", nextCall, "2 on 9"}, "101>900:5 102>901:2"},
		"and speaks before its setup":  {[]string{setUp, "5 on 9", "3s", "2 on 9", nextCall, "2 on 9"}, "101>900:5 102>901:4"},
		"its number is used again":     {[]string{setUp, "5 on 9", "DSETUPDEC IDX:9 SSI:901 SSI2:102 CID:6", "2 on 9"}, "101>900:5 102>901:2"},
		"a release ends it":            {[]string{setUp, "5 on 9", released, "500ms", "2 on 9"}, "0>0:2 101>900:5"},
		"but not speech that flows":    {[]string{setUp, "5 on 9", released, "2 on 9"}, "101>900:7"},
		"a member leaves the group":    {[]string{setUp, "5 on 9", "DRELEASEDEC SSI:103 CID:6", "2s", "2 on 9"}, "101>900:7"},
		"another call is released":     {[]string{setUp, "5 on 9", "DRELEASEDEC SSI:900 CID:7", "2s", "2 on 9"}, "101>900:7"},
		"a release without a number":   {[]string{setUp, "5 on 9", "D-RELEASE SSI:900", "2s", "2 on 9"}, "101>900:7"},
		"of a call without one":        {[]string{"DSETUPDEC IDX:9 SSI:900", "5 on 9", "D-RELEASE SSI:900", "2s", "2 on 9"}, "0>0:2 0>900:5"},
		"repeated for the call before": {[]string{"DSETUPDEC IDX:9 SSI:900", "D-RELEASE SSI:900", "2s", "2 on 9"}, "0>900:2"},
		"a connect just after speech":  {[]string{"3 on 9", "D-CONNECT IDX:9 SSI:101", "2 on 9"}, "101>0:5"},
		"a connect to another caller":  {[]string{setUp, "5 on 9", "D-CONNECT IDX:9 SSI:102", "2 on 9"}, "101>900:5 102>0:2"},
		"a setup after its release":    {[]string{setUp, "5 on 9", released, setUp, "2s", "2 on 9"}, "0>0:2 101>900:5"},
		"29 s of quiet":                {[]string{setUp, "5 on 9", "29s", "2 on 9"}, "101>900:7"},
		"30 s of quiet":                {[]string{setUp, "5 on 9", "30s", "2 on 9"}, "0>0:2 101>900:5"},
	} {
		a := newAir()
		a.play(c.steps...)
		if got := a.finish(); got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestReceiversKnowNothingOfEachOther(t *testing.T) {
	a := newAir()
	a.play(setUp, "5 on 9")
	a.send(kit.TeliveSpeech(2, 9, "", blockAt(0)))
	a.send(kit.TeliveEvent(2, released))
	a.play("2s", "2 on 9")
	if got := a.finish(); got != "0>0:1 101>900:7" {
		t.Error(got)
	}
}

func TestABlockBecomesAPacketWithItsTwoFrames(t *testing.T) {
	a := newAir()
	block, frames := kit.ChannelBlock(3)
	a.send(kit.TeliveSpeech(2, 9, "", block))
	a.Close()
	p := a.ended[0].packets[0]
	if p.PayloadType() != PayloadType || p.SSRC() != 2*256+9 {
		t.Errorf("the header is % x", p[:wire.HeaderSize])
	}
	kit.Same(t, p[wire.HeaderSize:], slices.Concat([]byte{0x80, 0}, frames[0][len(frames[0])-18:], []byte{0, 0}, frames[1][len(frames[1])-18:]))
	if id := a.ended[0].call.ID; id != "tetra-20260101T000000.000Z-2-9@192.0.2.10:40000" {
		t.Error(id)
	}
}

func TestSpeechWaitsForTheDelayAndNoLonger(t *testing.T) {
	a := newAir()
	a.play("1 on 9")
	a.wait(Delay - 100*time.Millisecond)
	if len(a.open) != 0 {
		t.Error("it has not waited")
	}
	a.wait(100 * time.Millisecond)
	if len(a.open) != 1 {
		t.Error("it still waits")
	}
}

// slots returns the place of each packet after the first, by its sequence number and by its timestamp.
func (h *heard) slots() (numbers, places []int) {
	for _, p := range h.packets {
		n, ticks := p.StepsFrom(h.packets[0])
		numbers = append(numbers, n)
		places = append(places, ticks/480)
	}
	return numbers, places
}

func upTo(n int, without ...int) (all []int) {
	for i := range n {
		if !slices.Contains(without, i) {
			all = append(all, i)
		}
	}
	return all
}

func TestTheNumbersOfTetraKitGiveEachBlockItsPlace(t *testing.T) {
	for name, c := range map[string]struct {
		first  int
		blocks []int
	}{
		"past a control frame": {0, upTo(20)},
		"with loss":            {0, upTo(20, 3, 16, 17)},
		"into a hyperframe":    {1017, upTo(6, 3)},
		"out of order":         {0, []int{0, 2, 1, 3}},
		"with a copy":          {0, []int{0, 1, 1, 2}},
	} {
		a := newAir()
		for _, n := range c.blocks {
			frame := kit.OnAir(c.first + n)
			a.now = max(a.now, time.Duration(frame)*kit.AirFrame)
			a.send(kit.KitSpeech(9, frame, 0, blockAt(n)))
		}
		a.Close()
		want := slices.Sorted(slices.Values(c.blocks))
		numbers, places := a.ended[0].slots()
		if !slices.Equal(numbers, want) || !slices.Equal(places, want) {
			t.Errorf("%s: numbers %v, places %v", name, numbers, places)
		}
	}
}

func TestTheTimesOfOsmoTetraTellLossFromControlFrames(t *testing.T) {
	rng := kit.Rand(1)
	for _, lost := range [][]int{nil, {5}, {16}, {17}, {20, 21, 22}, {8, 40}} {
		a := newAir()
		want := upTo(60, lost...)
		for _, n := range want {
			a.now = time.Duration(kit.OnAir(n))*kit.AirFrame + time.Duration(rng.IntN(10))*time.Millisecond
			a.send(kit.TeliveSpeech(1, 9, "", blockAt(n)))
		}
		a.Close()
		numbers, places := a.ended[0].slots()
		if !slices.Equal(numbers, want) || !slices.Equal(places, want) || a.ended[0].call.MayHideLoss {
			t.Errorf("without %v: numbers %v, places %v, %+v", lost, numbers, places, a.ended[0].call)
		}
	}
}

func TestTheSameBlockAtOnceIsACopyExceptInABurst(t *testing.T) {
	for name, c := range map[string]struct {
		burst, want []int
	}{
		"a copy":  {[]int{0, 0}, []int{0, 0}},
		"a burst": {[]int{0, 0, 1, 1}, []int{0, 1, 2, 3}},
	} {
		a := newAir()
		for _, n := range c.burst {
			a.send(kit.TeliveSpeech(1, 9, "", blockAt(n)))
		}
		a.Close()
		if numbers, _ := a.ended[0].slots(); !slices.Equal(numbers, c.want) {
			t.Errorf("%s: %v", name, numbers)
		}
	}
}

func TestAPauseIsNoLoss(t *testing.T) {
	const stops = "D-TX CEASED SSI:900 CID:6"
	for name, c := range map[string]struct {
		between     []string
		mayHideLoss bool
	}{
		"the speaker has stopped": {[]string{stops, "500ms"}, false},
		"for a long time":         {[]string{stops, "5s"}, false},
		"another speaks":          {[]string{"DTXGRANTDEC SSI:900 SSI2:102 CID:6", "500ms"}, false},
		"nothing announces it":    {[]string{"5s"}, true},
	} {
		a := newAir()
		a.play(slices.Concat([]string{setUp, "3 on 9"}, c.between, []string{"3 on 9"})...)
		a.Close()
		h := a.ended[0]
		numbers, places := h.slots()
		isPause := slices.Equal(numbers, upTo(6)) && places[3] > 8 && h.packets[3].Marker()
		if !isPause || h.call.MayHideLoss != c.mayHideLoss {
			t.Errorf("%s: numbers %v, places %v, %+v", name, numbers, places, h.call)
		}
	}
}

func TestWhichSpeechIsMarkedAsEncrypted(t *testing.T) {
	const plainGrant = "DTXGRANTDEC SSI:900 SSI2:102 CID:6"
	for name, c := range map[string]struct {
		steps []string
		want  string
	}{
		"none":                          {[]string{setUp, "2 on 9"}, "--"},
		"on the air":                    {[]string{setUp + " ENCR:1", "2 on 9", plainGrant, "1 on 9"}, "xxx"},
		"speech before its setup":       {[]string{"2 on 9", setUp + " ENCR:1", "1 on 9"}, "xxx"},
		"a grant begins it":             {[]string{setUp, "2 on 9", plainGrant + " ENCC:1", "1 on 9"}, "--x"},
		"a grant takes it back":         {[]string{setUp + " ENCC:1", "2 on 9", plainGrant, "1 on 9"}, "xx-"},
		"but none without a number":     {[]string{setUp + " ENCC:1", "2 on 9", "D-TX GRANTED IDX:9 SSI:900", "1 on 9"}, "xxx"},
		"nor the repetition of a setup": {[]string{setUp + " ENCC:1", "2 on 9", setUp, "1 on 9"}, "xxx"},
	} {
		a := newAir()
		a.play(c.steps...)
		a.Close()
		got := ""
		for _, p := range a.ended[0].packets {
			got += string("-x"[p[wire.HeaderSize]&1])
		}
		if got != c.want || a.ended[0].call.Encrypted != strings.Contains(c.want, "x") {
			t.Errorf("%s: %s, want %s; %+v", name, got, c.want, a.ended[0].call)
		}
	}
}

func TestTurnsAreKeptFor64ChangesAnd64NewSpeakers(t *testing.T) {
	a := newAir()
	a.play(setUp, "1 on 9")
	var want []SSI
	grant := func(speaker SSI, isKept bool) {
		a.play(fmt.Sprintf("DTXGRANTDEC SSI:900 SSI2:%d CID:6", speaker))
		if isKept {
			want = append(want, speaker)
		}
	}
	grant(101, false) // the caller speaks already
	for n := range SSI(70) {
		grant(102+n%2, n < 64)
	}
	for n := range SSI(70) {
		grant(200+n, n < 64)
	}
	a.Close()
	turns := a.ended[0].call.Turns
	if !slices.EqualFunc(turns, want, func(t Turn, speaker SSI) bool { return t.Speaker == speaker }) {
		t.Errorf("%v, want %v", turns, want)
	}
}

func TestCallsWithoutSpeechGiveWayFirst(t *testing.T) {
	a := newAir()
	a.play(setUp, "2 on 9")
	for n := range MaxCalls + 10 {
		a.play(fmt.Sprintf("DSETUPDEC SSI:901 CID:%d", 100+n))
	}
	if len(a.calls) != 1024 {
		t.Errorf("%d calls", len(a.calls))
	}
	a.play("2 on 9")
	if got := a.finish(); got != "101>900:4" {
		t.Error(got)
	}
}

func TestDamagedDatagramsAreCounted(t *testing.T) {
	block := blockAt(0)
	numbered := kit.KitSpeech(9, 0, 0, block)
	a := newAir()
	for _, datagram := range [][]byte{
		kit.TeliveSpeech(1, 9, "", block[:len(block)-1]),
		kit.TeliveSpeech(1, 9, "", make([]byte, len(block))),
		kit.KitSpeech(9, 0, 0, append(slices.Clone(block), 0)),
		bytes.Replace(numbered, []byte(`"frame":"`), []byte(`"frame":"AAAA`), 1),
		numbered[:len(numbered)-5],
	} {
		a.send(datagram)
	}
	a.play("NETINFO MCC:1")
	a.send(kit.SIP("INVITE", 0, "x", ""))
	if got := a.finish(); got != "" || a.Damaged != 5 || a.Messages != 6 {
		t.Errorf("%q, with %d of %d damaged", got, a.Damaged, a.Messages)
	}
}

func TestAbout(t *testing.T) {
	for datagram, want := range map[string]Subject{
		string(kit.TeliveSpeech(2, 9, "", blockAt(0))): {SSRC: 521, IsSpeech: true},
		string(kit.TeliveEvent(2, setUp)):              {SSRC: 521, IsEvent: true},
		string(kit.TeliveEvent(2, released)):           {SSRC: 512, IsEvent: true, LacksMarker: true},
		string(kit.TeliveEvent(2, "NETINFO MCC:1")):    {LacksMarker: true},
	} {
		if got, ok := About(&packet.Datagram{Payload: []byte(datagram)}); !ok || got != want {
			t.Errorf("%.50q: %+v", datagram, got)
		}
	}
}

func TestABurstIsNoLossButMayHideSome(t *testing.T) {
	a := newAir()
	for n := range 60 {
		lastOfBurst := n/6*6 + 5
		a.now = time.Duration(kit.OnAir(lastOfBurst)) * kit.AirFrame
		a.send(kit.TeliveSpeech(1, 9, "", blockAt(n)))
	}
	a.Close()
	numbers, places := a.ended[0].slots()
	if !slices.Equal(numbers, upTo(60)) || !slices.Equal(places, upTo(60)) || !a.ended[0].call.MayHideLoss {
		t.Errorf("numbers %v, places %v, %+v", numbers, places, a.ended[0].call)
	}
}

func TestNoMoreThan1024BlocksWait(t *testing.T) {
	a := newAir()
	for n := range 1030 {
		a.send(kit.TeliveSpeech(1, 9, "", blockAt(n)))
	}
	sent := 0
	for _, h := range a.open {
		sent += len(h.packets)
	}
	if got := a.finish(); sent != 6 || got != "0>0:1030" {
		t.Errorf("%d before the end, and then %s", sent, got)
	}
}
