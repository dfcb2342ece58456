package overview

import (
	"bytes"
	"fmt"
	"html"
	"strings"
	"time"

	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/store"
)

// The picture's geometry, in pixels.
const (
	pictureWidth, pictureHeight = 880, 232
	plotLeft, plotWidth         = 70, 780
	soundTop, soundHeight       = 62, 60
	faultTop, faultHeight       = 130, 32
	axisTop                     = faultTop + faultHeight
	maxColumns                  = 390
	// leastFault keeps one erasure in ten hours visible.
	leastFault = 8
)

// The colours can be told apart with any common colour blindness.
var styles = [classes]struct{ class, name, colour string }{
	speech:  {"speech", "speech", "#0072b2"},
	noise:   {"noise", "background noise", "#9ecae9"},
	silence: {"silence", "silence", "#d9d9d9"},
	loss:    {"loss", "erasures", "#d55e00"},
	marked:  {"marked", "unusable frames", "#4b2e83"},
}

// SVG draws the recording over a time axis. Its size does not depend on the
// recording's length. The title may hold any bytes.
func (o *Overview) SVG(title string) []byte {
	var b bytes.Buffer
	if runes := []rune(text.Clean(title)); len(runes) > 90 {
		title = "…" + string(runes[len(runes)-89:])
	}
	title = html.EscapeString(text.Clean(title))
	fmt.Fprintf(&b, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="12" fill="#222" role="img">`+"\n", pictureWidth, pictureHeight)
	fmt.Fprintf(&b, "<title>%s</title>\n"+`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n", title)
	fmt.Fprintf(&b, `<text x="%d" y="24" font-size="14" font-weight="bold">%s</text>`+"\n", plotLeft, title)
	fmt.Fprintf(&b, `<text x="%d" y="46">%s</text>`+"\n", plotLeft, o.caption())
	for _, lane := range []struct {
		name        string
		top, height int
	}{{"sound", soundTop, soundHeight}, {"faults", faultTop, faultHeight}} {
		fmt.Fprintf(&b, `<rect x="%d" y="%d" width="%d" height="%d" fill="none" stroke="#bbb"/>`+"\n", plotLeft, lane.top, plotWidth, lane.height)
		fmt.Fprintf(&b, `<text x="%d" y="%d" text-anchor="end">%s</text>`+"\n", plotLeft-8, lane.top+lane.height/2+4, lane.name)
	}
	o.drawLane(&b, soundTop, soundHeight, 0, speech, noise, silence)
	o.drawLane(&b, faultTop, faultHeight, leastFault, loss, marked)
	o.drawAxis(&b)
	o.drawLegend(&b)
	b.WriteString("</svg>\n")
	return b.Bytes()
}

func (o *Overview) caption() string {
	parts := []string{o.Codec.Name, text.Duration(o.Duration()), text.Count(o.Len(), "frame"), text.Count(o.Frames[store.Erasure], "erasure")}
	if length, at := o.LongestLoss(); length > 0 {
		parts = append(parts, fmt.Sprintf("longest loss %s at %s", text.Duration(length), text.Duration(at)))
	}
	for i, n := range o.Marks {
		if n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, o.Codec.Marks[i].Name))
		}
	}
	return strings.Join(parts, ", ")
}

// Outline is the area of one class of sound in a picture.
type Outline struct {
	Class string // "speech", "noise", "silence", "loss" or "marked"
	Path  string // SVG path data
	// Layer is higher for one that must be drawn later.
	Layer int
	kind  class
}

// Outlines returns the areas of a picture 1000 wide and 100 high, with the faults
// below the sound, for a page that gives them its own colours.
func (o *Overview) Outlines() []Outline {
	return append(o.lane(box{0, 0, 1000, 72}, 0, speech, noise, silence), o.lane(box{0, 76, 1000, 24}, leastFault, loss, marked)...)
}

type box struct{ left, top, width, height int }

func (o *Overview) drawLane(b *bytes.Buffer, top, height, least int, stack ...class) {
	for _, outline := range o.lane(box{plotLeft, top, plotWidth, height}, least, stack...) {
		fmt.Fprintf(b, `<path fill="%s" d="%s"/>`+"\n", styles[outline.kind].colour, outline.Path)
	}
}

// lane stacks the shares of some classes. Each is one outline, drawn from the
// top of the stack down, that steps only where its height changes.
func (o *Overview) lane(in box, least int, stack ...class) (outlines []Outline) {
	columns := o.columns(maxColumns)
	for n := len(stack); n > 0; n-- {
		kind := stack[n-1]
		base := in.top + in.height
		if sum(columns)[kind] == 0 {
			continue
		}
		path := fmt.Appendf(nil, "M%d %d", in.left, base)
		y := base
		slot := int64(0)
		for _, column := range columns {
			rise := 0.0
			for _, below := range stack[:n] {
				if column[below] > 0 {
					rise += max(float64(column[below])/float64(column.slots())*float64(in.height), float64(least))
				}
			}
			if next := base - min(int(rise+0.5), in.height); next != y {
				y = next
				path = fmt.Appendf(path, "H%.1fV%d", float64(in.left)+float64(in.width)*float64(slot)/float64(o.Slots), y)
			}
			slot += column.slots()
		}
		outlines = append(outlines, Outline{styles[kind].class, fmt.Sprintf("%sH%dV%dZ", path, in.left+in.width, base), -n, kind})
	}
	return outlines
}

func (o *Overview) x(at time.Duration) float64 {
	return plotLeft + plotWidth*float64(at)/float64(max(o.Duration(), 1))
}

func (o *Overview) drawAxis(b *bytes.Buffer) {
	const maxTicks, s, m, h = 12, time.Second, time.Minute, time.Hour
	var step time.Duration
	for _, step = range []time.Duration{s / 50, s / 10, s / 5, s / 2, s, 2 * s, 5 * s, 10 * s, 30 * s, m, 2 * m, 5 * m, 10 * m, 30 * m, h, 2 * h, 6 * h, 12 * h} {
		if o.Duration()/step < maxTicks {
			break
		}
	}
	for o.Duration()/step >= maxTicks {
		step *= 2
	}
	for at := time.Duration(0); at <= o.Duration(); at += step {
		fmt.Fprintf(b, `<path d="M%.1f %dv5" stroke="#222"/><text x="%.1[1]f" y="%[3]d" text-anchor="middle">%[4]s</text>`+"\n",
			o.x(at), axisTop, axisTop+19, text.Duration(at))
	}
}

func (o *Overview) drawLegend(b *bytes.Buffer) {
	x := plotLeft
	total := sum(o.bins)
	for kind, style := range styles {
		if total[kind] == 0 && class(kind) != speech && class(kind) != loss {
			continue
		}
		label := style.name + " " + text.Percent(100*float64(total[kind])/float64(max(o.Slots, 1)))
		fmt.Fprintf(b, `<rect x="%d" y="%d" width="12" height="12" fill="%s"/><text x="%d" y="%d">%s</text>`+"\n",
			x, axisTop+40, style.colour, x+17, axisTop+50, html.EscapeString(label))
		x += 36 + 7*len(label)
	}
}
