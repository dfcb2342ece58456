package page

import (
	"bufio"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/report"
)

// table serves all that a filter selects as CSV, as `vocfile calls --csv` does. A table cannot
// say that it lacks calls, so it is written to a file first, and sent only if it is whole.
func (s *Server) table(w http.ResponseWriter, r *http.Request) error {
	const name = "calls.csv"
	f, err := s.filterOf(r)
	if err != nil {
		return refusal{http.StatusBadRequest, err.Error()}
	}
	if err := s.log(r, logLine{Action: downloaded, Query: f.values.Encode(), File: name}); err != nil {
		return err
	}
	file, err := s.tempFile()
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()
	if err := s.writeTable(r, file, f.query); err != nil {
		return err
	}
	offer(w, name, "text/csv; charset=utf-8")
	http.ServeContent(w, r, "", time.Time{}, file)
	return nil
}

func (s *Server) writeTable(r *http.Request, file io.Writer, q calls.Query) error {
	release, err := take(r.Context(), s.searches, s.patience)
	if err != nil {
		return err
	}
	defer release()
	unread := problems{report: s.OnProblem}
	search := calls.Search{Query: q, OnProblem: unread.add}
	defer search.Close()
	if err := s.addDirectories(r, &search); err != nil {
		return err
	}
	table := bufio.NewWriter(file) // which keeps its first error
	table.Write(report.CSVHeader())
	for c := range search.Oldest(r.Context()) {
		table.Write(report.CSVRow(c, s.Zone))
	}
	if len(unread.Problems) > 0 {
		return refusal{http.StatusConflict, "The table would lack calls, because this cannot be read: " + unread.Problems[0]}
	}
	if err := r.Context().Err(); err != nil {
		return err
	}
	return table.Flush()
}

func (s *Server) addDirectories(r *http.Request, search *calls.Search) error {
	for _, dir := range s.Dirs {
		if err := search.AddDirectory(r.Context(), dir); err != nil {
			return err
		}
	}
	return nil
}
