package page

import (
	"maps"
	"net/http"
	"slices"
	"strconv"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
)

const pageSize = 50

// problems are what a search could not read. The page shows the first few, and the operator gets all.
type problems struct {
	Problems []string
	report   func(error)
}

func (p *problems) add(err error) {
	const most = 5
	p.report(err)
	if len(p.Problems) < most && !slices.Contains(p.Problems, err.Error()) {
		p.Problems = append(p.Problems, err.Error())
	}
}

// searchView is what the list and an incident have in common.
type searchView struct {
	*filter
	problems
	Mistake string
	// Unsearched says which files the search could not judge.
	Unsearched string
}

// beginSearch reads the form of a request, and logs it unless there is a Mistake.
func (s *Server) beginSearch(r *http.Request) (searchView, error) {
	f, mistake := s.filterOf(r)
	v := searchView{filter: f, problems: problems{report: s.OnProblem}}
	if mistake != nil {
		v.Mistake = mistake.Error()
		return v, nil
	}
	return v, s.logShown(r, logLine{Action: searched, Query: f.values.Encode()})
}

func (v *searchView) noteUnsearched(r *http.Request, search *calls.Search, foundAny bool) {
	switch {
	case search.PassedOver():
		v.Unsearched = report.PassedOverFiles
	case !foundAny:
		v.Unsearched = report.Unsearched(search.Unsearched(r.Context()))
	}
}

// Address returns that of a page which shows what the filter selects.
func (v *searchView) Address(path string) string { return addressOf(path, v.values) }

type listView struct {
	searchView
	Calls        []*row
	First, Last  int
	Newer, Older string // addresses
}

func (v *listView) addressOfPage(page int) string {
	values := maps.Clone(v.values)
	values.Set("page", strconv.Itoa(page))
	return addressOf("/", values)
}

func (s *Server) list(w http.ResponseWriter, r *http.Request) error {
	search, err := s.beginSearch(r)
	if err != nil {
		return err
	}
	v := &listView{searchView: search}
	if v.Mistake != "" {
		return s.render(w, http.StatusBadRequest, "list.html", v)
	}
	if err := s.fillList(r, v); err != nil {
		return err
	}
	return s.render(w, http.StatusOK, "list.html", v)
}

// fillList gives the last page for any beyond it.
func (s *Server) fillList(r *http.Request, v *listView) error {
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return err
	}
	defer release()
	search := calls.Search{Query: v.query, OnProblem: v.add}
	defer search.Close()
	wanted, _ := strconv.Atoi(r.URL.Query().Get("page"))
	page := 1
	var shown []*calls.Call
	for c := range search.Newest(r.Context(), s.Dirs...) {
		if len(shown) == pageSize && page >= wanted {
			v.Older = v.addressOfPage(page + 1)
			break
		}
		if len(shown) == pageSize {
			shown = shown[:0]
			page++
		}
		shown = append(shown, c)
	}
	for _, c := range shown {
		v.Calls = append(v.Calls, s.rowOf(c))
	}
	v.First = (page-1)*pageSize + 1
	v.Last = v.First + len(shown) - 1
	if page > 1 {
		v.Newer = v.addressOfPage(page - 1)
	}
	v.noteUnsearched(r, &search, len(shown) > 0)
	return r.Context().Err()
}
