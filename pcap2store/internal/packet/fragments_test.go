package packet

import (
	"bytes"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

// joiner gives fragments to a reassembler, and keeps what comes of them.
type joiner struct {
	reassembler
	flow   Flow
	now    time.Duration
	unread Unread
	wholes []string
}

func (j *joiner) send(fragments ...fragment) {
	for _, f := range fragments {
		f.data = bytes.Clone(f.data)
		var records []int64
		if whole := j.add(&Datagram{Flow: j.flow, Time: int64(j.now)}, f, &records, &j.unread); whole != nil {
			j.wholes = append(j.wholes, string(whole))
		}
		clear(f.data) // a capture's buffer is used again
	}
}

func (j *joiner) check(t *testing.T, wholes []string, unread Unread) {
	t.Helper()
	j.dropAll(&j.unread)
	if !slices.Equal(j.wholes, wholes) || !maps.Equal(j.unread, unread) {
		t.Errorf("%.60q and %v, want %.60q and %v", j.wholes, j.unread, wholes, unread)
	}
	if j.bytes != 0 || len(j.open) != 0 {
		t.Errorf("%d bytes in %d datagrams are left", j.bytes, len(j.open))
	}
}

func part(offset int, data string) fragment {
	return fragment{offset: offset, more: true, data: []byte(data)}
}

func lastPart(offset int, data string) fragment {
	return fragment{offset: offset, data: []byte(data)}
}

func withID(id int, f fragment) fragment {
	f.id = uint32(id)
	return f
}

func lost(n int64) Unread { return Unread{lostFragments: n} }

const a8, b8, c8, x8 = "aaaaaaaa", "bbbbbbbb", "cccccccc", "xxxxxxxx"

// inEveryOrder calls try with each permutation.
func inEveryOrder(done, rest []fragment, try func([]fragment)) {
	if len(rest) == 0 {
		try(done)
	}
	for i, f := range rest {
		inEveryOrder(append(slices.Clip(done), f), slices.Concat(rest[:i], rest[i+1:]), try)
	}
}

func TestFragmentsThatAgreeAreJoinedInEveryOrder(t *testing.T) {
	for name, c := range map[string]struct {
		fragments []fragment
		want      string
	}{
		"end to end":        {[]fragment{part(0, a8), part(8, b8), part(16, c8), lastPart(24, "d")}, a8 + b8 + c8 + "d"},
		"overlapping":       {[]fragment{part(0, a8+b8), part(8, b8+c8), lastPart(24, "d")}, a8 + b8 + c8 + "d"},
		"one over others":   {[]fragment{part(8, b8), part(24, x8), part(0, a8+b8+c8+x8), lastPart(32, "d")}, a8 + b8 + c8 + x8 + "d"},
		"two last ones":     {[]fragment{part(0, a8), lastPart(8, b8+"c"), lastPart(16, "c")}, a8 + b8 + "c"},
		"an empty last one": {[]fragment{part(0, a8), part(8, b8), lastPart(16, "")}, a8 + b8},
		"empty ones":        {[]fragment{part(0, ""), part(8, ""), part(16, ""), part(0, a8+b8), lastPart(16, "c")}, a8 + b8 + "c"},
	} {
		t.Run(name, func(t *testing.T) {
			inEveryOrder(nil, c.fragments, func(order []fragment) {
				var j joiner
				j.send(order...)
				j.check(t, []string{c.want}, nil)
			})
		})
	}
}

func TestFragmentsThatDisagreeAreNeverJoined(t *testing.T) {
	for name, c := range map[string]struct {
		fragments []fragment
		wholes    []string
		unread    Unread
	}{
		"a hole":                  {[]fragment{part(0, a8), lastPart(16, "c")}, nil, lost(1)},
		"a repeat fills no hole":  {[]fragment{part(0, a8), part(0, a8), lastPart(16, "c")}, nil, lost(1)},
		"nor does an empty one":   {[]fragment{part(0, a8), part(8, ""), lastPart(16, "c")}, nil, lost(1)},
		"no last one":             {[]fragment{part(0, a8), part(8, b8)}, nil, lost(1)},
		"only an empty one":       {[]fragment{lastPart(8, "")}, nil, lost(1)},
		"other octets":            {[]fragment{part(0, a8), part(0, x8), lastPart(8, "b")}, []string{x8 + "b"}, lost(1)},
		"in the last place":       {[]fragment{part(0, a8+b8), lastPart(8, "bbbbbbbxc")}, nil, lost(2)},
		"in the second it covers": {[]fragment{part(0, a8), part(16, c8), part(0, a8+b8+x8), lastPart(24, "d")}, []string{a8 + b8 + x8 + "d"}, lost(1)},
		"beyond the end":          {[]fragment{lastPart(8, b8), part(16, c8), part(0, a8)}, nil, lost(2)},
		"a later end":             {[]fragment{lastPart(8, "b"), lastPart(8, "bb"), part(0, a8)}, []string{a8 + "bb"}, lost(1)},
		"an earlier end":          {[]fragment{lastPart(16, ""), lastPart(8, "b"), part(0, a8)}, []string{a8 + "b"}, lost(1)},
		"an end before a piece":   {[]fragment{part(16, c8), lastPart(8, b8), part(0, a8)}, []string{a8 + b8}, lost(1)},
		"an end inside a piece":   {[]fragment{part(0, a8+b8), lastPart(8, "b")}, nil, lost(2)},
		"no multiple of 8":        {[]fragment{part(0, "aaa")}, nil, Unread{malformed: 1}},
		"beyond 65,535 octets":    {[]fragment{lastPart(65528, x8)}, nil, Unread{malformed: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			var j joiner
			j.send(c.fragments...)
			j.check(t, c.wholes, c.unread)
		})
	}
}

// RFC 791 section 3.2 names these four.
func TestFragmentsAreKnownByAddressesProtocolAndIdentifier(t *testing.T) {
	for name, change := range map[string]func(*Flow, *fragment){
		"source":      func(flow *Flow, _ *fragment) { flow.SrcAddr[15]++ },
		"destination": func(flow *Flow, _ *fragment) { flow.DstAddr[15]++ },
		"protocol":    func(_ *Flow, f *fragment) { f.proto++ },
		"identifier":  func(_ *Flow, f *fragment) { f.id += 1 << 16 },
	} {
		t.Run(name, func(t *testing.T) {
			var j joiner
			j.send(part(0, a8))
			other := lastPart(8, "x")
			change(&j.flow, &other)
			j.send(other)
			j.flow = Flow{}
			j.send(lastPart(8, "b"))
			j.check(t, []string{a8 + "b"}, lost(1))
		})
	}
}

// randomPart returns a fragment of a datagram of more than 8 octets.
func randomPart(rng *rand.Rand, whole []byte) fragment {
	from := 8 * rng.IntN(len(whole)/8+1)
	to := from + 8*rng.IntN(6)
	if to > len(whole) {
		return lastPart(from, string(whole[from:]))
	}
	return part(from, string(whole[from:to]))
}

func TestADatagramIsWholeAsSoonAsEveryOctetHasCome(t *testing.T) {
	rng := kit.Rand(1)
	for round := range 500 {
		whole := kit.Bytes(rng, 41+rng.IntN(200))
		missing := bytes.Repeat([]byte{1}, len(whole))
		var j joiner
		var hasEnd, isWhole bool
		for !isWhole {
			f := randomPart(rng, whole)
			j.send(f)
			clear(missing[f.offset:][:len(f.data)])
			hasEnd = hasEnd || !f.more
			isWhole = hasEnd && !slices.Contains(missing, 1)
			if isWhole != (len(j.wholes) > 0) {
				t.Fatalf("round %d: %d datagrams while %v is missing", round, len(j.wholes), missing)
			}
		}
		j.check(t, []string{string(whole)}, nil)
	}
}

func TestTheLargestDatagramInTheSmallestFragments(t *testing.T) {
	rng := kit.Rand(1)
	whole := string(kit.Bytes(rng, 65535))
	var j joiner
	j.send(lastPart(65528, whole[65528:]))
	for _, i := range rng.Perm(65528 / 8) {
		j.send(part(8*i, whole[8*i:][:8]))
	}
	j.check(t, []string{whole}, nil)
}

func TestFragmentsWaitFor30Seconds(t *testing.T) {
	var patient, late joiner
	patient.send(part(0, a8))
	patient.now = 30 * time.Second
	patient.send(lastPart(8, "b"))
	patient.check(t, []string{a8 + "b"}, nil)

	late.send(part(0, a8))
	late.now = 20 * time.Second
	late.send(part(8, b8))
	late.now = 30*time.Second + 1
	late.send(lastPart(16, "c"))
	late.check(t, nil, lost(2))
}

func TestALoneCopyIsNoLossForASecond(t *testing.T) {
	for delay, unread := range map[time.Duration]Unread{time.Second: nil, time.Second + 1: lost(1)} {
		var j joiner
		j.send(part(0, a8))
		j.now = 10 * time.Second
		j.send(lastPart(8, "b"))
		j.now += delay
		j.send(lastPart(8, "b"))
		j.check(t, []string{a8 + "b"}, unread)
	}
}

func TestACopyOfAnOldFragmentStaysOutOfANewDatagram(t *testing.T) {
	var j joiner
	j.send(part(0, a8), lastPart(8, "b"), lastPart(8, "b"), part(0, x8), lastPart(8, "y"))
	j.check(t, []string{a8 + "b", x8 + "y"}, nil)
}

func TestTheOldestOf4097OpenDatagramsGivesWay(t *testing.T) {
	for age, cause := range map[time.Duration]Cause{0: droppedFragments, time.Minute: lostFragments} {
		var j joiner
		j.send(part(0, x8))
		j.now = age
		var want []string
		for id := 1; id <= 4096; id++ {
			if j.unread != nil {
				t.Fatalf("%v with %d open", j.unread, id)
			}
			j.send(withID(id, part(0, a8)))
			want = append(want, a8+"b")
		}
		for id := 1; id <= 4096; id++ {
			j.send(withID(id, lastPart(8, "b")))
		}
		j.check(t, want, Unread{cause: 1})
	}
}

func TestOpenDatagramsKeepTo8MiB(t *testing.T) {
	large := part(0, string(make([]byte, 64000))) // 8 MiB is 131.07 of these
	var j joiner
	for id := range 130 {
		j.send(withID(id, large), withID(id, large))
	}
	if j.unread != nil {
		t.Fatalf("%v within the limit", j.unread)
	}
	for id := 130; id < 200; id++ {
		j.send(withID(id, large))
	}
	if dropped := j.unread[droppedFragments]; dropped < 69 || dropped > 70 {
		t.Errorf("%d of 200 are dropped", dropped)
	}
}

func TestAFarOffsetTakesNoRoom(t *testing.T) {
	var j joiner
	for id := range 4096 {
		j.send(withID(id, lastPart(65000, "x")))
	}
	j.check(t, nil, lost(4096))
}

func TestRecordsAreThoseOfAllFragments(t *testing.T) {
	f := kit.Fragments(kit.A, kit.B, make([]byte, 40), 16)
	var d Decoder
	var got [][]int64
	for number, p := range [][]byte{f[2], inner, f[0], f[2], f[1], inner} {
		d.Records = append(d.Records[:0], int64(number))
		if d.Decode(new(Datagram), 101, p, 0) {
			got = append(got, slices.Clone(d.Records))
		}
	}
	if want := [][]int64{{1}, {0, 2, 3, 4}, {5}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("%v, want %v", got, want)
	}
}

func TestAFragmentThatIsCutIsNotUsed(t *testing.T) {
	f := kit.Fragments(kit.A6, kit.B6, make([]byte, 40), 32)
	var d Decoder
	got := payloads(&d, f[0], f[1][:len(f[1])-8])
	if want := (Unread{CutHeaders: 1, lostFragments: 1}); got != 0 || !maps.Equal(d.Unread, want) {
		t.Errorf("%d datagrams, and %v", got, d.Unread)
	}
}

// FuzzFragments takes three octets for a fragment. Each octet of its data says where it belongs.
func FuzzFragments(f *testing.F) {
	f.Add([]byte{0, 8, 1, 1, 3, 0})
	f.Add([]byte{2, 0, 0, 1, 8, 3, 0, 16, 1, 0, 16, 3, 2, 0, 0})
	f.Fuzz(func(t *testing.T, script []byte) {
		var j joiner
		for ; len(script) >= 3; script = script[3:] {
			next := fragment{offset: 8 * int(script[0]%8), more: script[2]&1 != 0}
			for i := range int(script[1] % 33) {
				next.data = append(next.data, byte(next.offset+i)|script[2]&2<<6)
			}
			j.send(next)
		}
		for _, whole := range j.wholes {
			for at, octet := range []byte(whole) {
				if int(octet&0x7f) != at {
					t.Fatalf("% x", whole)
				}
			}
		}
		j.check(t, j.wholes, j.unread)
	})
}
