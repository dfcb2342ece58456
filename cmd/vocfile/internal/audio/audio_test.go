package audio

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/pcap2store"
	"github.com/vocfile/vocfile/store/evrc"
)

const frameTime = 20 * time.Millisecond // of EVRC

var epoch = time.Unix(0, int64(kit.Epoch)).UTC()

// sidesOf makes a side of each letter, which is its Call-ID: A and B are the caller's, a and b the callee's, and others nobody's.
func sidesOf(letters string) (sides []calls.Side) {
	for _, letter := range letters {
		side := calls.Side{Tracks: []calls.Track{{{CallID: string(letter)}}}}
		switch letter {
		case 'A', 'B':
			side.Role = pcap2store.Caller
		case 'a', 'b':
			side.Role = pcap2store.Callee
		}
		sides = append(sides, side)
	}
	return sides
}

func lettersOf(sides []calls.Side) (letters string) {
	for _, s := range sides {
		letters += s.First().CallID
	}
	return letters
}

func TestTheCallerMovesToTheFront(t *testing.T) {
	for _, c := range []struct {
		given, want string
		isKnown     bool
	}{
		{"Aa", "Aa", true},
		{"aA", "Aa", true},
		{"abAB", "AabB", true},
		{"ab", "ab", false},
		{"12", "12", false},
		{"", "", false},
	} {
		sides := sidesOf(c.given)
		isKnown := CallerFirst(sides)
		if got := lettersOf(sides); got != c.want || isKnown != c.isKnown {
			t.Errorf("%s gives %s and %v, want %s and %v", c.given, got, isKnown, c.want, c.isKnown)
		}
	}
}

func TestWhichSidesShareAChannel(t *testing.T) {
	for _, c := range []struct{ name, given, left, right string }{
		{"one side", "a", "a", ""},
		{"both ends", "aA", "a", "A"},
		{"two of each end", "AaBb", "AB", "ab"},
		{"two of one end, and none of the other", "AB", "A", "B"},
		{"no signalling", "123", "1", "23"},
		{"the first is nobody's", "1A2", "1", "A2"},
	} {
		sides := ByChannel(sidesOf(c.given))
		if got := lettersOf(sides); got != c.left+c.right {
			t.Errorf("%s: the order is %s", c.name, got)
		}
		for i := range sides {
			if IsLeft(sides, i) != (i < len(c.left)) {
				t.Errorf("%s: %s is on the wrong channel", c.name, sides[i].First().CallID)
			}
		}
	}
}

func fileOf(t *testing.T, frames []kit.Frame) *convert.File {
	t.Helper()
	f, err := convert.Open(bytes.NewReader(kit.EVRC.File(frames)))
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestTracksLieWhereTheirStreamsBegan(t *testing.T) {
	second := fileOf(t, kit.Speech("evc")[:50])
	recordings := []calls.Recording{{Start: epoch.Add(3 * time.Second)}, {Start: epoch}, {}, {Start: epoch.Add(time.Second)}}
	tracks := Layout(slices.Repeat([]*convert.File{second}, 4), recordings, []bool{true, true, false, false})
	want := []convert.Track{
		{File: second, Offset: 3 * time.Second},
		{File: second, Mixed: true},
		{File: second}, // its time is not known
		{File: second, Offset: time.Second, Mixed: true},
	}
	if !slices.Equal(tracks, want) {
		t.Errorf("%+v", tracks)
	}
	if got := Length(tracks); got != 4*time.Second {
		t.Errorf("they last %v", got)
	}
	if IsMono(tracks) || !IsMono(tracks[:2]) || !IsMono(tracks[:1]) {
		t.Error("only the first two tracks are on one channel")
	}
}

func TestEveryCodecHasASilence(t *testing.T) {
	for _, c := range convert.Codecs() {
		f := Silence(c).File
		if f == nil || f.Codec() != c || f.Len() != 0 {
			t.Errorf("%s: %+v", c.Name, f)
		}
	}
}

func TestTheFramesThatBeginInAPartAreCounted(t *testing.T) {
	for seed := range uint64(200) {
		rng := kit.Rand(seed)
		someTime := func() time.Duration { return time.Duration(rng.IntN(80)) * frameTime / 2 }
		start := someTime()
		length := someTime() * time.Duration(rng.IntN(3))
		var tracks []convert.Track
		var wantFrames, wantErasures int64
		for range 1 + rng.IntN(3) {
			frames := kit.EVRC.Random(rng, 1+rng.IntN(30), 1, 4)
			offset := someTime()
			for i := range frames {
				isLost := rng.IntN(4) == 0
				if isLost {
					frames[i] = kit.Erasure
				}
				at := offset + time.Duration(i)*frameTime
				if at < start || length > 0 && at >= start+length {
					continue
				}
				wantFrames++
				if isLost {
					wantErasures++
				}
			}
			tracks = append(tracks, convert.Track{File: fileOf(t, frames), Offset: offset})
		}
		frames, erasures, err := CountWithin(tracks, start, length)
		if err != nil || frames != wantFrames || erasures != wantErasures {
			t.Fatalf("seed %d: %d frames and %d erasures, want %d and %d; %v", seed, frames, erasures, wantFrames, wantErasures, err)
		}
	}
}

// calleeFirst returns a call in which the callee sends 50 frames, and a second after their start the caller 100.
func calleeFirst(t *testing.T) *calls.Call {
	call := &calls.Call{CallID: "1", Start: epoch}
	dir := t.TempDir()
	for i, r := range []calls.Recording{
		{Sender: pcap2store.Callee, Src: kit.B, Dst: kit.A},
		{Sender: pcap2store.Caller, Src: kit.A, Dst: kit.B},
	} {
		frames := kit.Speech("evc")[100*i:][:50*(i+1)]
		r.File = filepath.Join(dir, string(r.Sender)+".evc")
		r.CallID = call.CallID
		r.Start = epoch.Add(time.Duration(i) * time.Second)
		r.SetFrames(evrc.Codec, int64(len(frames)), 0, time.Duration(len(frames))*frameTime)
		if err := os.WriteFile(r.File, kit.EVRC.File(frames), 0o666); err != nil {
			t.Fatal(err)
		}
		call.Recordings = append(call.Recordings, r)
	}
	return call
}

func TestAJoinedCallHasTheCallerOnTheLeft(t *testing.T) {
	joined, err := Join(calls.Joiner{}, calleeFirst(t))
	if err != nil {
		t.Fatal(err)
	}
	defer joined.Close()
	tracks := joined.Tracks()
	if len(tracks) != 2 || IsMono(tracks) {
		t.Fatalf("%+v", tracks)
	}
	if left := tracks[0]; left.File.Len() != 100 || left.Offset != time.Second {
		t.Errorf("on the left are %d frames from %v", left.File.Len(), left.Offset)
	}
	if right := tracks[1]; right.File.Len() != 50 || right.Offset != 0 {
		t.Errorf("on the right are %d frames from %v", right.File.Len(), right.Offset)
	}
}

func TestAPartLiesOnTheClockOfItsMix(t *testing.T) {
	joined, err := JoinOnClock(calls.Joiner{}, calleeFirst(t))
	if err != nil {
		t.Fatal(err)
	}
	part := joined.Part(epoch.Add(time.Second / 4))
	defer part.Done()
	if len(part.Tracks) != 2 || part.Tracks[0].Offset != 750*time.Millisecond || part.Tracks[1].Offset != -250*time.Millisecond {
		t.Errorf("%+v", part.Tracks)
	}
}

func TestACallWhoseFileHasGoneIsNotJoined(t *testing.T) {
	call := calleeFirst(t)
	os.Remove(call.Recordings[0].File)
	if _, err := Join(calls.Joiner{}, call); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}

func TestTheBudgetScalesWithTheExpansion(t *testing.T) {
	const allowed = 4*time.Hour + 10*5*time.Second // for 10 packets, by docs/limits.md
	for expansion, want := range map[int64]time.Duration{0: allowed, 100: allowed, 50: allowed / 2, 300: 3 * allowed} {
		b := Budget{MaxExpansion: expansion}
		if err := b.Take(want+time.Second, 10); !errors.Is(err, pcap2store.ErrExpansion) {
			t.Errorf("%d allows more than %v", expansion, want)
		}
		if err := b.Take(want, 10); err != nil {
			t.Errorf("%d: %v", expansion, err)
		}
	}
}
