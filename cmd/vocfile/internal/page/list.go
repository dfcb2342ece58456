package page

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
)

const pageSize = 50

// row is a call as a page shows it.
type row struct {
	*calls.Call
	ID, When, Caller, Callee, Codecs, ShareLost, Remark string
}

func (s *Server) rowOf(c *calls.Call) *row {
	r := &row{Call: c, ID: c.ID(s.Dirs...), When: report.When(c.Start, s.Zone), Codecs: report.Codecs(c), ShareLost: report.ShareLost(c), Remark: report.Remark(c)}
	r.Caller, r.Callee = report.Parties(c)
	return r
}

// problems are what a search could not read. The page shows the first few, and the log gets all.
type problems struct {
	Problems []string
	log      func(error)
}

func (p *problems) add(err error) {
	const most = 5
	p.log(err)
	if len(p.Problems) < most {
		p.Problems = append(p.Problems, err.Error())
	}
}

type listView struct {
	Party, Since, Until string
	Mistake, Unsearched string
	problems
	Calls              []*row
	First, Last, Total int
	Newer, Older       string // addresses
}

func (v *listView) query(now time.Time) (q calls.Query, err error) {
	if q.Party = v.Party; v.Since != "" {
		q.Since, _, err = calls.ParseTime(v.Since, now)
	}
	if v.Until != "" && err == nil {
		_, q.Until, err = calls.ParseTime(v.Until, now)
	}
	return q, err
}

func (v *listView) values() url.Values {
	values := url.Values{}
	for name, value := range map[string]string{"party": v.Party, "since": v.Since, "until": v.Until} {
		if value != "" {
			values.Set(name, value)
		}
	}
	return values
}

func (v *listView) address(page int) string {
	values := v.values()
	values.Set("page", strconv.Itoa(page))
	return "/?" + values.Encode()
}

func (s *Server) list(w http.ResponseWriter, r *http.Request) error {
	field := func(name string) string { return strings.TrimSpace(r.URL.Query().Get(name)) }
	v := &listView{Party: field("party"), Since: field("since"), Until: field("until"), problems: problems{log: s.OnProblem}}
	q, err := v.query(time.Now().In(s.Zone))
	if err != nil {
		v.Mistake = err.Error()
		return s.render(w, http.StatusBadRequest, "list.html", v)
	}
	if err := s.log(r, logLine{Action: searched, Query: v.values().Encode()}); err != nil {
		return err
	}
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return err
	}
	err = s.fill(r, v, q, field("page"))
	release()
	if err != nil {
		return err
	}
	return s.render(w, http.StatusOK, "list.html", v)
}

func (s *Server) fill(r *http.Request, v *listView, q calls.Query, number string) error {
	found := calls.Search{Query: q, OnProblem: v.add}
	defer found.Close()
	for _, dir := range s.Dirs {
		if err := found.AddDirectory(r.Context(), dir); err != nil {
			return err
		}
	}
	page, _ := strconv.Atoi(number)
	v.Total = found.Len()
	page = max(min(page, (v.Total+pageSize-1)/pageSize), 1)
	v.First, v.Last = (page-1)*pageSize+1, min(page*pageSize, v.Total)
	for c := range found.Newest(r.Context(), v.First-1, pageSize) {
		v.Calls = append(v.Calls, s.rowOf(c))
	}
	if len(v.Calls) == 0 {
		v.Unsearched = report.Unsearched(found.Unsearched(r.Context()))
	}
	if page > 1 {
		v.Newer = v.address(page - 1)
	}
	if v.Last < v.Total {
		v.Older = v.address(page + 1)
	}
	return nil
}
