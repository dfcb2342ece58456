package page

import (
	"archive/zip"
	"encoding/binary"
	"errors"
	"fmt"
	"html"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/convert"
	kit "github.com/vocfile/vocfile/internal/testkit"
	"github.com/vocfile/vocfile/store"
	"github.com/vocfile/vocfile/store/evrc"
)

// The calls of serve begin at 01:46:40 and a minute apart, and each lasts 11.48 s.
const twoCalls = "/incident?since=2001-09-09&since_time=01:46&until_time=01:47"

func (s *site) soundOn(path string) string {
	_, page := s.get(path)
	found := regexp.MustCompile(`<audio [^>]*src="([^"]+)"`).FindStringSubmatch(page)
	if found == nil {
		s.t.Fatal(page)
	}
	return html.UnescapeString(found[1])
}

func TestAnIncidentIsHeardOnOneClock(t *testing.T) {
	s := serve(t, 3, 1, nil)
	address := s.soundOn(twoCalls)
	sampleAt := func(wav string, frame int) int { return int(binary.LittleEndian.Uint16([]byte(wav[44+320*frame:]))) }
	spoken := 1000 + int(kit.Speech("evc")[300][0]) // by the fake decoder
	_, whole := s.get(address)
	if len(whole) != 44+320*(3000+574) || sampleAt(whole, 300) != spoken || sampleAt(whole, 2000) != 0 || sampleAt(whole, 3300) != spoken {
		t.Fatalf("%d bytes", len(whole))
	}
	for _, from := range []int{45, 44 + 320*200, 44 + 320*3100, len(whole) - 1} {
		if _, part := s.get(address, "Range", fmt.Sprintf("bytes=%d-", from)); part != whole[from:] {
			t.Errorf("from %d come %d other bytes", from, len(part))
		}
	}
	_, muted := s.get(address + "&mute=" + strings.TrimPrefix(s.links(twoCalls)[0], "/call/"))
	if sampleAt(muted, 300) != 0 || sampleAt(muted, 3300) != spoken {
		t.Error("not just the first call is muted")
	}
}

func TestAnIncidentBeginsWithWhatIsAmiss(t *testing.T) {
	s := serve(t, 2, 1, nil)
	os.WriteFile(filepath.Join(s.Dirs[0], "1.evc"), []byte("junk"), 0o666)
	_, page := s.get(twoCalls)
	if !regexp.MustCompile(`<main>\s*<div class="alarm".*1.evc is not as it was.*is not heard here`).MatchString(page) {
		t.Error(page)
	}
}

func TestIncidentsThatAreRefused(t *testing.T) {
	s := serve(t, maxLanes+1, 1, nil)
	crowded := serve(t, maxSidesAtOnce+1, 200, nil)
	for _, c := range []struct {
		site       *site
		path, want string
	}{
		{s, "/incident?since=2001-09-09", "more than 200 calls"},
		{s, "/incident/audio.wav?since=2001-09-01&until=2001-09-09T01:47", "more than 25 hours"},
		{s, "/incident/audio.wav?since=2001-09-09", "both its times"},
		{crowded, "/incident?since=2001-09-09", "more than 32 sides"},
	} {
		if status, page := c.site.get(c.path); status != http.StatusBadRequest || !strings.Contains(page, c.want) {
			t.Errorf("%s: %d\n%s", c.path, status, page)
		}
	}
}

func TestAMutedSideIsSilent(t *testing.T) {
	s := serve(t, 1, 1, nil)
	address := s.soundOn(s.links("/")[0])
	for side, wantSilence := range map[string]bool{"0": true, "1": false} {
		_, wav := s.get(address + "&mute=" + side)
		if isSilent := strings.Trim(wav[44:], "\x00") == ""; isSilent != wantSilence || len(wav) != 44+574*640 {
			t.Errorf("without side %s: %d bytes, silent: %v", side, len(wav), isSilent)
		}
	}
}

func TestOnlyAWholeCallIsExported(t *testing.T) {
	s := serve(t, 1, 1, nil)
	address := s.links("/")[0] + "/export.zip"
	for query, want := range map[string]string{"": "  .csv .evc .jsonl .wav", "?no_wav": "  .csv .evc .jsonl"} {
		_, body := s.get(address + query)
		archive, err := zip.NewReader(strings.NewReader(body), int64(len(body)))
		if err != nil {
			t.Fatal(err, body)
		}
		var kinds []string
		for _, f := range archive.File {
			kinds = append(kinds, filepath.Ext(f.Name))
		}
		slices.Sort(kinds)
		if got := strings.Join(kinds, " "); got != want {
			t.Errorf("%q gives %q, want %q", query, got, want)
		}
	}
	path := filepath.Join(s.Dirs[0], "0.evc")
	info, _ := os.Stat(path)
	content, _ := os.ReadFile(path)
	content[8] ^= 1
	os.WriteFile(path, content, 0o666)
	os.Chtimes(path, info.ModTime(), info.ModTime())
	if status, page := s.get(address); status != http.StatusConflict || !strings.Contains(page, "is changed") {
		t.Error(status, page)
	}
	if left, _ := os.ReadDir(s.TempDir); len(left) > 0 {
		t.Error(left)
	}
}

func TestATableHasAllCallsOrIsRefused(t *testing.T) {
	s := serve(t, pageSize+2, 1, nil)
	if _, table := s.get("/calls.csv?party=unit"); strings.Count(table, "\r\n") != 1+pageSize+2 {
		t.Error(table)
	}
	lists, _ := filepath.Glob(filepath.Join(s.Dirs[0], ".vocfile/index/*"))
	lines, _ := os.ReadFile(lists[0])
	os.WriteFile(lists[0], lines[1:], 0o666)
	if status, _ := s.get("/calls.csv?party=unit"); status != http.StatusConflict {
		t.Error(status)
	}
}

func TestOnlyARepeatedSearchIsNotLogged(t *testing.T) {
	s, _, _ := serveUsers(t, 1)
	os.Remove(s.Log)
	for _, c := range []struct {
		user, path string
		lines      int
	}{{"ann", "/?party=x&again", 1}, {"ann", "/?party=x&again", 1}, {"ann", "/?party=y&again", 2}, {"bob", "/?party=x&again", 3}, {"ann", "/?party=x", 4}} {
		s.get(c.path, login(c.user, c.user[:1])...)
		if log, _ := os.ReadFile(s.Log); strings.Count(string(log), "\n") != c.lines {
			t.Fatalf("after %+v:\n%s", c, log)
		}
	}
}

// add stores a further recording.
func (s *site) add(r calls.Recording, content []byte) {
	w := calls.Writer{Dir: s.Dirs[0]}
	r.File = filepath.Join(w.Dir, "new")
	os.WriteFile(r.File, content, 0o666)
	if err := errors.Join(w.Add(r, "added.evc"), w.Close()); err != nil {
		s.t.Fatal(err)
	}
}

func TestAnIncidentHasAllOfACallThatLags(t *testing.T) {
	s := serve(t, 0, 1, nil)
	lags := []convert.Mark{{AtMS: 0, MS: -3000}, {AtMS: 5000, MS: 900}}
	s.add(calls.Recording{Codec: "EVRC", DurationMS: 11480, Src: kit.A, Dst: kit.B, Start: time.Unix(1e9, 0), Timing: &convert.Timing{Lags: lags}}, kit.EVRC.File(kit.Speech("evc")))
	if _, wav := s.get(s.soundOn(twoCalls)); len(wav) != 44+16*(3000+11480+900) {
		t.Errorf("%d bytes", len(wav))
	}
}

func TestWhatCannotBeHeardSilencesNothingElse(t *testing.T) {
	t.Setenv("PATH", "")
	for name, c := range map[string]struct {
		callID  string
		content []byte
	}{
		"a side with an empty file": {"0", nil},
		"a call without a decoder":  {"other", kit.MELPe.File(kit.Speech("melp2400"))},
	} {
		s := serve(t, 1, 1, func(s *Server) {
			s.Decode = convert.DecodeOptions{ByCodec: map[*store.Codec]convert.Decoder{evrc.Codec: s.Decode.Decoder}}
		})
		s.add(calls.Recording{Codec: "MELPe", DurationMS: 1000, Src: kit.B, Dst: kit.A, CallID: c.callID, Start: time.Unix(1e9, 0)}, c.content)
		if _, wav := s.get(s.soundOn(twoCalls)); len(wav) != 44+320*574 || strings.Trim(wav[44:], "\x00") == "" {
			t.Errorf("beside %s there are %d bytes", name, len(wav))
		}
	}
}

func TestTheLogHasEachCallOfAnIncidentAndEachFailure(t *testing.T) {
	s, usersFile, call := serveUsers(t, 1)
	os.Remove(s.Log)
	s.get(twoCalls, login("ann", "a")...)
	os.Remove(filepath.Join(s.Dirs[0], "0.evc"))
	s.get(call+"/audio.wav", login("ann", "a")...)
	os.Remove(usersFile)
	s.get("/", login("ann", "a")...)
	log, _ := os.ReadFile(s.Log)
	got := regexp.MustCompile(`"action":"\w+","call_id":"\w*"`).FindAllString(string(log), -1)
	want := []string{`"action":"search","call_id":""`, `"action":"view","call_id":"0"`, `"action":"error","call_id":""`, `"action":"error","call_id":""`}
	if !slices.Equal(got, want) {
		t.Errorf("%s", log)
	}
}
