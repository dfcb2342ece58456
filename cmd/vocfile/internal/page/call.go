package page

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/audio"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
	"github.com/vocfile/vocfile/convert"
)

type callView struct {
	*row
	problems
	playable
	Alarms []string
	Clock  *clock
	Sides  []sideView
	Files  []fileView
	// Others are the further names of the call.
	Others []string
	// Around is the address of the incident that has it.
	Around      string
	IsWhole     bool
	GuessesLoss bool
}

// playable says why something cannot be played, if it cannot.
type playable struct {
	Trouble   string
	NoDecoder bool
}

func playableUnless(err error) playable {
	if err == nil {
		return playable{}
	}
	return playable{err.Error(), errors.Is(err, convert.ErrNoDecoder)}
}

type sideView struct {
	Name, Ear, Counts string
	Picture           picture
	Problems, Notes   []string
	Events            []eventView
	MoreEvents        int
}

type eventView struct {
	At         time.Duration
	When, Text string
}

func (s *Server) find(r *http.Request, onProblem func(error)) (*calls.Call, error) {
	release, err := take(r.Context(), s.openings, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	search := calls.Search{OnProblem: onProblem}
	defer search.Close()
	c, err := search.Find(r.Context(), r.PathValue("id"), s.Dirs...)
	if c == nil && err == nil {
		err = errNoCall
	}
	return c, err
}

// join returns an entry that the caller must release.
func (s *Server) join(ctx context.Context, key cacheKey, c *calls.Call) (*entry, error) {
	release, err := take(ctx, s.openings, s.patience)
	if err != nil {
		return nil, err
	}
	defer release()
	call, err := s.joinReadable(c)
	if err != nil {
		return nil, err
	}
	return s.cache.put(key, call), nil
}

// call always looks at the files anew, since it says whether they have changed.
func (s *Server) call(w http.ResponseWriter, r *http.Request) error {
	v := &callView{problems: problems{report: s.OnProblem}}
	c, err := s.find(r, v.add)
	if err != nil {
		return err
	}
	if err := s.logShown(r, lineAbout(viewed, c)); err != nil {
		return err
	}
	v.row = s.rowOf(c)
	v.Files, v.Alarms = s.checkFiles(c)
	v.IsWhole = len(v.Alarms) == 0 && c.CheckWhole() == nil
	v.Others = otherNames(c)
	v.Around = s.incidentAround(c)
	v.playable = playableUnless(s.drawCall(r, v))
	return s.render(w, http.StatusOK, "call.html", v)
}

func otherNames(c *calls.Call) (names []string) {
	for _, r := range c.Recordings {
		for _, p := range r.OtherParties {
			names = append(names, report.Party(p.Name, p.URI))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (s *Server) incidentAround(c *calls.Call) string {
	const margin = time.Minute
	if !c.First().Timed() {
		return ""
	}
	const toTheMinute = "2006-01-02T15:04Z07:00"
	return addressOf("/incident", url.Values{
		"since": {c.Start.Add(-margin).UTC().Format(toTheMinute)},
		"until": {c.Start.Add(c.Duration() + margin).UTC().Format(toTheMinute)},
	})
}

// drawCall returns why the call cannot be played, if it cannot.
func (s *Server) drawCall(r *http.Request, v *callView) error {
	e, err := s.join(r.Context(), cacheKey{v.ID, versionOf(v.Call)}, v.Call)
	if err != nil {
		return err
	}
	defer s.cache.release(e)
	tracks, err := tracksOf(e.Call)
	if err != nil {
		return err
	}
	origin := e.Layers[0].Recording.Start.Add(-tracks[0].Offset)
	var shownOrigin time.Time
	if v.First().Timed() {
		shownOrigin = origin.In(s.Zone)
	}
	v.Clock = newClock(shownOrigin, audio.Length(tracks), r.URL)
	pictures, err := picturesOf(v.Clock, e.Call, tracks, origin)
	if err != nil {
		return err
	}
	for i := range e.Sides {
		side := v.describeSide(e.Call, i, origin)
		side.Picture = pictures[i]
		v.Sides = append(v.Sides, side)
	}
	return s.canDecode(r.Context(), e.Call)
}

func (v *callView) describeSide(call *audio.Call, number int, origin time.Time) sideView {
	const mostEvents = 30
	side := &call.Sides[number]
	view := sideView{Name: capitalised(report.Side(side)), Ear: "right", Counts: report.Counts(side)}
	if audio.IsLeft(call.Sides, number) {
		view.Ear = "left"
	}
	for _, l := range call.Layers {
		if l.Side == number {
			view.addRemarks(&l.Recording)
			v.GuessesLoss = v.GuessesLoss || l.Recording.Timing == nil
		}
	}
	events := report.Events(side)
	for _, e := range report.Gravest(events, mostEvents) {
		at := max(e.At.Sub(origin), 0)
		view.Events = append(view.Events, eventView{at, v.Clock.label(at, 0), e.Text})
	}
	view.MoreEvents = len(events) - len(view.Events)
	return view
}

func (v *sideView) addRemarks(r *calls.Recording) {
	if r.Problem != "" {
		v.Problems = append(v.Problems, r.Problem)
	}
	v.Notes = append(v.Notes, report.Warnings(r)...)
	if limit := report.TimingLimit(r.Timing); limit != "" {
		v.Notes = append(v.Notes, limit)
	}
	isIrregular := r.Stored != r.Packets || r.Duplicates > 0
	if isIrregular && !r.Partial {
		v.Notes = append(v.Notes, report.Accounts(r))
	}
}

// capitalised is for the wording of package report, which begins in ASCII.
func capitalised(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

func tracksOf(call *audio.Call) ([]convert.Track, error) {
	if len(call.Layers) == 0 {
		return nil, errors.New("it has no storage file that can be read")
	}
	return call.Tracks(), nil
}

// canDecode looks for the decoders, and starts none.
func (s *Server) canDecode(ctx context.Context, call *audio.Call) error {
	tracks, err := tracksOf(call)
	if err != nil {
		return err
	}
	sound, err := convert.Decode(ctx, s.Decode, tracks...)
	if err != nil {
		return err
	}
	return sound.Close()
}

// callSound serves a call in stereo, without the sides that are muted.
func (s *Server) callSound(w http.ResponseWriter, r *http.Request) error {
	e, err := s.joined(r)
	if err != nil {
		return err
	}
	defer s.cache.release(e)
	tracks, err := tracksOf(e.Call)
	if err != nil {
		return notPlayed(err)
	}
	for i, l := range e.Layers {
		if isMuted(r, strconv.Itoa(l.Side)) {
			tracks[i].File = l.File.Muted([]convert.Mark{convert.NewMark(0, l.File.Duration())})
		}
	}
	if audio.IsMono(tracks) {
		tracks = append(tracks, audio.Silence(tracks[0].File.Codec()))
	}
	first := filepath.Base(e.First().File)
	return s.serveWAV(w, r, sound{
		name:  strings.TrimSuffix(first, filepath.Ext(first)) + ".wav",
		calls: []*calls.Call{e.Call.Call},
		decode: func(start time.Duration) (*convert.Audio, error) {
			opts := s.Decode
			opts.Start = start
			return convert.Decode(r.Context(), opts, tracks...)
		},
	})
}

// joined returns the call as it was when a player first asked for it, if that is still open. The caller must release it.
func (s *Server) joined(r *http.Request) (*entry, error) {
	key := cacheKey{r.PathValue("id"), r.URL.Query().Get("v")}
	if e := s.cache.get(key); e != nil {
		return e, nil
	}
	c, err := s.find(r, s.OnProblem)
	if err != nil {
		return nil, err
	}
	key.version = cmp.Or(key.version, versionOf(c))
	return s.join(r.Context(), key, c)
}

func isMuted(r *http.Request, name string) bool { return slices.Contains(r.URL.Query()["mute"], name) }
