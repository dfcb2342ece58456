package overview

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func read(t *testing.T, c *kit.Codec, frames ...[]kit.Frame) *Overview {
	r, _ := convert.NewReader(bytes.NewReader(c.File(slices.Concat(frames...))))
	o, err := Read(r, r.Codec(), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestStrip(t *testing.T) {
	speech, stolen := kit.Speech("tetra137")[:20], append(kit.Frame{4, 0x89}, make([]byte, 19)...)
	o := read(t, kit.TETRA, speech, make([]kit.Frame, 20), kit.Repeat(kit.Erasure, 11), speech[:9], []kit.Frame{stolen}, speech[:19])
	length, at := o.LongestLoss()
	if strip, _ := o.Strip(8); strip != "##..Xx!#" || length != 330*time.Millisecond || at != 1200*time.Millisecond || !slices.Equal(o.Marks, []int64{1, 0, 1, 0}) {
		t.Errorf("%s; %v lost at %v; marks %v", strip, length, at, o.Marks)
	}
}

func TestOneErasureInTenHoursShows(t *testing.T) {
	half := slices.Repeat(kit.Speech("evc")[:500], 1800)
	o := read(t, kit.EVRC, half, []kit.Frame{kit.Erasure}, half)
	strip, _ := o.Strip(75)
	svg := o.SVG("ten hours")
	if strings.Index(strip, "x") != 37 || len(svg) > 16<<10 || !bytes.Contains(svg, []byte(`<path fill="`+styles[loss].colour)) || !bytes.Contains(svg, []byte(">10:00:00<")) {
		t.Errorf("%s\n%s", strip, svg)
	}
}

func TestSVGKeepsATitleAsText(t *testing.T) {
	var picture struct {
		Title string `xml:"title"`
	}
	svg := read(t, kit.MELPe).SVG("</title><script>&\x01\xff")
	if err := xml.Unmarshal(svg, &picture); err != nil || picture.Title != `</title><script>&\x01\xff` {
		t.Errorf("%q, %v", picture.Title, err)
	}
}
