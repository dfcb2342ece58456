package page

import (
	"archive/zip"
	"context"
	"errors"
	"net/http"
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/cmd/vocfile/internal/export"
)

// export serves what `vocfile export` makes of a call, as a ZIP file with one folder.
func (s *Server) export(w http.ResponseWriter, r *http.Request) error {
	unread := problems{report: s.OnProblem}
	c, err := s.find(r, unread.add)
	if err != nil {
		return err
	}
	if len(unread.Problems) > 0 {
		return notExported("a part of it may be in what cannot be read: " + unread.Problems[0])
	}
	if err := s.mayExport(c); err != nil {
		return err
	}
	temp, err := os.MkdirTemp(s.TempDir, "export")
	if err != nil {
		return err
	}
	defer os.RemoveAll(temp)
	name := "call-" + c.Short
	if err := s.fillExport(r.Context(), filepath.Join(temp, name), c, !r.URL.Query().Has("no_wav")); err != nil {
		return err
	}
	line := lineAbout(downloaded, c)
	line.File = name + ".zip"
	if err := s.log(r, line); err != nil {
		return err
	}
	offer(w, line.File, "application/zip")
	archive := zip.NewWriter(w)
	if err := archive.AddFS(os.DirFS(temp)); err != nil {
		s.abort(w, r, err)
		return nil
	}
	archive.Close() // only a client that has gone can make it fail
	return nil
}

func notExported(reason string) refusal {
	return refusal{http.StatusConflict, "This call is not exported, since " + reason + "."}
}

func (s *Server) mayExport(c *calls.Call) error {
	if err := c.CheckWhole(); err != nil {
		return notExported(err.Error())
	}
	for _, r := range c.Recordings {
		f, err := s.open(r.File)
		if err != nil {
			return errUnreadable
		}
		f.Close()
	}
	return nil
}

func (s *Server) fillExport(ctx context.Context, dir string, c *calls.Call, withSound bool) error {
	release, err := take(ctx, s.decoders, decoderWait)
	if err != nil {
		return err
	}
	defer release()
	var sound *export.Sound
	if withSound {
		sound = &export.Sound{Joiner: calls.Joiner{Temp: s.tempFile}, Decode: s.Decode, OnNotes: func(*calls.Call, []string) {}}
	}
	if err := os.Mkdir(dir, 0o777); err != nil {
		return err
	}
	folder, err := export.New(dir, sound)
	if err != nil {
		return err
	}
	defer folder.Abandon()
	err = folder.Add(ctx, c)
	if errors.Is(err, calls.ErrChanged) {
		return notExported(err.Error())
	}
	if err != nil {
		return err
	}
	return folder.Close()
}
