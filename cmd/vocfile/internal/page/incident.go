package page

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
)

// The limits of an incident. Each side that lasts may need a decoder.
const (
	maxLanes         = 200
	maxSidesAtOnce   = 32
	maxIncidentHours = 25 // the day on which the clocks go back
)

// incident is the calls of a stretch of time.
type incident struct {
	audio.Mix
	calls []*calls.Call
	// start and end leave out the silence before the first call and after the last.
	start, end time.Time
}

func tooLarge(reason string) refusal {
	return refusal{http.StatusBadRequest, "This is too much to hear together: " + reason + ". Choose a shorter time, or search for a party."}
}

var errTooLong = tooLarge(fmt.Sprintf("it lasts for more than %d hours", maxIncidentHours))

// gather refuses an incident that is beyond the limits.
func (s *Server) gather(r *http.Request, v *searchView) (*incident, error) {
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	search := calls.Search{Query: v.query, OnProblem: v.add}
	defer search.Close()
	if err := s.addDirectories(r, &search); err != nil {
		return nil, err
	}
	in := &incident{Mix: audio.Mix{Since: v.query.Since, Until: v.query.Until, MaxSides: maxSidesAtOnce}}
	for c := range search.Oldest(r.Context()) {
		if len(in.calls) == maxLanes {
			return nil, tooLarge(fmt.Sprintf("it has more than %d calls", maxLanes))
		}
		if err := in.Add(c); err != nil {
			return nil, tooLarge(fmt.Sprintf("%v at %s", err, report.When(c.Start, s.Zone)))
		}
		in.calls = append(in.calls, c)
	}
	v.noteUnsearched(r, &search, len(in.calls) > 0)
	in.setBounds()
	if in.end.Sub(in.start) > maxIncidentHours*time.Hour {
		return nil, errTooLong
	}
	return in, r.Context().Err()
}

func (in *incident) setBounds() {
	if in.Calls == 0 {
		return
	}
	in.start = in.First
	if in.Since.After(in.First) {
		in.start = in.Since
	}
	in.end = in.Last
	if !in.Until.IsZero() && in.Until.Before(in.Last) {
		in.end = in.Until
	}
}

type incidentView struct {
	searchView
	playable
	Alarms      []string
	Clock       *clock
	Lanes       []lane
	When, Sound string
	GuessesLoss bool
}

// lane is a call of an incident.
type lane struct {
	*row
	Time     string
	Pictures []picture
}

func (s *Server) incident(w http.ResponseWriter, r *http.Request) error {
	search, err := s.beginSearch(r)
	if err != nil {
		return err
	}
	v := &incidentView{searchView: search}
	if v.Mistake == "" && !v.query.Since.IsZero() {
		err = s.fillIncident(r, v)
	}
	if refused, ok := errors.AsType[refusal](err); ok && refused.status == http.StatusBadRequest {
		v.Mistake = refused.text
	} else if err != nil {
		return err
	}
	if v.Mistake != "" {
		return s.render(w, http.StatusBadRequest, "incident.html", v)
	}
	return s.render(w, http.StatusOK, "incident.html", v)
}

func (s *Server) fillIncident(r *http.Request, v *incidentView) error {
	in, err := s.gather(r, &v.searchView)
	if err != nil {
		return err
	}
	release, err := take(r.Context(), s.openings, s.patience)
	if err != nil {
		return err
	}
	defer release()
	if in.Calls > 0 {
		v.Clock = newClock(in.start.In(s.Zone), in.end.Sub(in.start), r.URL)
		v.When = report.When(in.start, s.Zone)
		v.Sound = v.soundOf(in)
	}
	var unheard []error
	for _, c := range in.calls {
		l := lane{row: s.rowOf(c), Time: c.Start.In(s.Zone).Format(time.TimeOnly)}
		if err := s.logShown(r, lineAbout(viewed, c)); err != nil {
			return err
		}
		_, alarms := s.checkFiles(c)
		if in.Hears(c) {
			l.Pictures, err = s.drawLane(r, v, c, in.start)
			if err != nil {
				alarms = append(alarms, "It is not heard here: "+err.Error())
				unheard = append(unheard, err)
			}
		}
		for _, alarm := range alarms {
			v.Alarms = append(v.Alarms, fmt.Sprintf("%s, %s: %s", l.Time, l.Caller.Short, alarm))
		}
		v.Lanes = append(v.Lanes, l)
	}
	if in.Calls > 0 && len(unheard) == in.Calls {
		v.playable = playableUnless(unheard[0])
	}
	return r.Context().Err()
}

// soundOf names the time exactly, so that the sound stays on the clock of the page while calls come and go.
func (v *incidentView) soundOf(in *incident) string {
	values := maps.Clone(v.values)
	values.Del("since_time")
	values.Del("until_time")
	const toTheNanosecond = "2006-01-02T15:04:05.000000000Z"
	values.Set("since", in.start.UTC().Format(toTheNanosecond))
	values.Set("until", in.end.UTC().Format(toTheNanosecond))
	return addressOf("/incident/audio.wav", values)
}

// drawLane returns what it can draw, and why the call cannot be heard if it cannot.
func (s *Server) drawLane(r *http.Request, v *incidentView, c *calls.Call, origin time.Time) ([]picture, error) {
	call, err := s.joinReadable(c)
	if err != nil {
		return nil, err
	}
	defer call.Close()
	for _, l := range call.Layers {
		v.GuessesLoss = v.GuessesLoss || l.Recording.Timing == nil
	}
	pictures, err := picturesOf(v.Clock, call, call.Part(origin).Tracks, origin)
	if err != nil {
		return nil, err
	}
	return pictures, s.canDecode(r.Context(), call)
}

// incidentSound serves the calls of a time as one channel, without those that are muted.
func (s *Server) incidentSound(w http.ResponseWriter, r *http.Request) error {
	f, err := s.filterOf(r)
	if err != nil {
		return refusal{http.StatusBadRequest, err.Error()}
	}
	if f.query.Since.IsZero() || f.query.Until.IsZero() {
		return refusal{http.StatusBadRequest, "The sound of an incident needs both its times."}
	}
	in, err := s.gather(r, &searchView{filter: f, problems: problems{report: s.OnProblem}})
	if err != nil {
		return err
	}
	if in.Calls == 0 {
		return errNoCall
	}
	if in.Until.Sub(in.Since) > maxIncidentHours*time.Hour {
		return errTooLong
	}
	heard := slices.DeleteFunc(in.calls, func(c *calls.Call) bool { return !in.Hears(c) || isMuted(r, c.ID(s.Dirs...)) })
	return s.serveWAV(w, r, sound{
		name:  "incident-" + in.Since.UTC().Format("20060102T150405Z") + ".wav",
		calls: heard,
		decode: func(skip time.Duration) (*convert.Audio, error) {
			start := in.Since.Add(skip)
			mix := convert.Mix{SampleRate: in.SampleRate, Length: in.Until.Sub(start), Next: s.partsOf(r, heard, start)}
			return convert.DecodeMix(r.Context(), s.Decode, mix), nil
		},
	})
}

// partsOf joins the calls one by one. One that cannot be read or decoded is left out, as the page says.
func (s *Server) partsOf(r *http.Request, rest []*calls.Call, start time.Time) func() (*convert.Part, error) {
	ahead := audio.Mix{Since: start}
	return func() (*convert.Part, error) {
		for len(rest) > 0 {
			c := rest[0]
			rest = rest[1:]
			if !ahead.Hears(c) {
				continue
			}
			call, err := s.joinReadable(c)
			if err != nil {
				s.problem(r, err)
				continue
			}
			err = s.canDecode(r.Context(), call)
			if err == nil {
				return call.Part(start), nil
			}
			call.Close()
			s.problem(r, err)
		}
		return nil, nil
	}
}
