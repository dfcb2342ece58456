package timeline

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
)

type transcript struct{ text []byte }

func (w *transcript) WriteFrame(f store.Frame) error {
	w.text = append(append(w.text, byte(f.Type)), f.Data...)
	return nil
}

func (w *transcript) timeline(longest time.Duration) *Timeline {
	return New(Options{
		Begin:  func(_ Format, at int64) error { w.text = fmt.Append(w.text, at); return nil },
		Warn:   func(at time.Duration, message string) { w.text = fmt.Append(w.text, at, message) },
		Frames: w, MaxGap: time.Minute, MaxDuration: longest,
	})
}

func TestShortCutsDoWhatTheGeneralPathDoes(t *testing.T) {
	for seed := range uint64(60) {
		rng := kit.Rand(seed)
		var quickly, generally transcript
		longest := []time.Duration{time.Minute, time.Hour, time.Hour}[seed%3]
		quick, general := quickly.timeline(longest), generally.timeline(longest)
		general.placer.general = true
		p := Packet{Arrival: 1e18, Format: headerFree{}}
		if seed%10 == 9 {
			p.Format = nil
		}
		rarely := func() bool { return rng.IntN([]int{150, 3000}[seed%2]) == 0 }
		var following []Following
		for n := range 7000 {
			last := p
			p.Sequence, p.Timestamp, p.Arrival = p.Sequence+1, p.Timestamp+160, p.Arrival+rng.Int64N(40e6)
			p.Marker, p.Damaged, p.Payload = rarely(), rarely(), kit.Bytes(rng, []int{2, 10, 22}[rng.IntN(3)])
			for _, change := range []func(){
				func() { p.Sequence, p.Timestamp = p.Sequence+2, p.Timestamp+320 },
				func() { p.Sequence, p.Timestamp = p.Sequence-3, p.Timestamp-480 },
				func() { p.Timestamp += rng.Uint32N(400) - 200 },
				func() { p.Timestamp += rng.Uint32() >> rng.IntN(20) },
				func() { p.Timestamp = last.Timestamp },
				func() { p.Arrival += rng.Int64N(6e9) - 2e9 },
				func() { p.Payload = p.Payload[1:] },
				func() { p = last },
			} {
				if rarely() {
					change()
				}
			}
			in := p
			if rarely() {
				in.Format = nil
			}
			general.Add(&in)
			if n > 0 && in.Sequence == last.Sequence+1 && !in.Marker && !in.Damaged && (in.Format != nil) == quick.lastHadFormat {
				following = append(following, Following{in.Arrival, in.Timestamp, in.Payload})
				continue
			}
			quick.AddFollowing(following)
			quick.Add(&in)
			following = nil
			if !reflect.DeepEqual(quick.runs, general.runs) || quick.placer.last != general.placer.last || quick.pace != general.pace {
				t.Fatalf("seed %d, packet %d: %+v, but in general %+v", seed, n, quick.placer.last, general.placer.last)
			}
		}
		quick.AddFollowing(following)
		if a, b := fmt.Sprint(quick.Flush(), quick.Stats(), quick.Edges()), fmt.Sprint(general.Flush(), general.Stats(), general.Edges()); a != b {
			t.Fatalf("seed %d: %s, but in general %s", seed, a, b)
		}
		kit.Same(t, quickly.text, generally.text)
	}
}
