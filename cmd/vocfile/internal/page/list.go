package page

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/vocfile/vocfile/calls"
)

const pageSize = 50

// row is a call as a page shows it.
type row struct {
	calls.Summary
	ID, Caller, Callee string
}

func (s *Server) rowOf(c *calls.Call) *row {
	r := &row{Summary: c.Summary(), ID: c.ID(s.Dir)}
	r.Caller, r.Callee = r.Parties()
	return r
}

type listView struct {
	Party, Since, Until string
	Mistake             string
	Calls               []*row
	First, Last, Total  int
	Newer, Older        string // addresses
}

func (v *listView) query() (q calls.Query, err error) {
	if q.Party = v.Party; v.Since != "" {
		q.Since, _, err = calls.ParseTime(v.Since)
	}
	if v.Until != "" && err == nil {
		_, q.Until, err = calls.ParseTime(v.Until)
	}
	return q, err
}

func (v *listView) address(page int) string {
	values := url.Values{"page": {strconv.Itoa(page)}}
	for name, value := range map[string]string{"party": v.Party, "since": v.Since, "until": v.Until} {
		if value != "" {
			values.Set(name, value)
		}
	}
	return "/?" + values.Encode()
}

func (s *Server) list(w http.ResponseWriter, r *http.Request) error {
	field := func(name string) string { return strings.TrimSpace(r.URL.Query().Get(name)) }
	v := &listView{Party: field("party"), Since: field("since"), Until: field("until")}
	q, err := v.query()
	if err != nil {
		v.Mistake = err.Error()
		return s.render(w, http.StatusBadRequest, "list.html", v)
	}
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return err
	}
	err = s.fill(r, v, q, field("page"))
	if release(); err != nil {
		return err
	}
	return s.render(w, http.StatusOK, "list.html", v)
}

func (s *Server) fill(r *http.Request, v *listView, q calls.Query, number string) error {
	found := calls.Search{Query: q, OnProblem: s.OnProblem}
	defer found.Close()
	if err := found.AddDirectory(r.Context(), s.Dir); err != nil {
		return err
	}
	page, _ := strconv.Atoi(number)
	v.Total = found.Len()
	page = max(min(page, (v.Total+pageSize-1)/pageSize), 1)
	v.First, v.Last = (page-1)*pageSize+1, min(page*pageSize, v.Total)
	for c := range found.Newest(v.First-1, pageSize) {
		v.Calls = append(v.Calls, s.rowOf(c))
	}
	if page > 1 {
		v.Newer = v.address(page - 1)
	}
	if v.Last < v.Total {
		v.Older = v.address(page + 1)
	}
	return nil
}
