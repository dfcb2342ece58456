package page

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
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
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "fake-decoder" {
		os.Exit(kit.FakeDecoder(os.Args[2:]))
	}
	os.Setenv("GORACE", "atexit_sleep_ms=0")
	os.Exit(m.Run())
}

const secret = "0123456789abcdef"

type site struct {
	*Server
	t  *testing.T
	at string
}

// serve lists so many calls, a minute apart, each of the speech so many times over.
func serve(t *testing.T, count, repeats int, change func(*Server)) *site {
	w := calls.Writer{Dir: t.TempDir()}
	speech := kit.Speech("evc")
	for n := range count {
		r := calls.Recording{
			File: filepath.Join(w.Dir, fmt.Sprint(n)), Codec: "EVRC", DurationMS: float64(20 * repeats * len(speech)),
			Src: kit.A, Dst: kit.B, CallID: fmt.Sprint(n), From: fmt.Sprintf("sip:unit%d@x", n), FromName: "<script>", Start: time.Unix(1e9+60*int64(n), 0),
		}
		os.WriteFile(r.File, kit.EVRC.File(slices.Repeat(speech, repeats)), 0o666)
		w.Add(r, fmt.Sprint(n, ".evc"))
	}
	w.Close()
	s, err := New(Config{
		Dirs: []string{w.Dir}, Secret: secret, TempDir: t.TempDir(), Hosts: []string{"calls.example"}, Listeners: 1, OnProblem: func(err error) { t.Log(err) },
		Decode: convert.DecodeOptions{Decoder: convert.Decoder{Command: fmt.Sprintf("'%s' fake-decoder well none 3gpp2", os.Args[0])}},
	})
	l, listenErr := net.Listen("tcp", "127.0.0.1:0")
	if err != nil || listenErr != nil {
		t.Fatal(err, listenErr)
	}
	if change != nil {
		change(s)
	}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- s.Serve(ctx, l) }()
	t.Cleanup(func() { stop(); <-ended; s.Close() })
	return &site{s, t, l.Addr().String()}
}

// ask sends a request with pairs of headers. It has the cookie, unless they give another.
func (s *site) ask(method, path string, headers ...string) *http.Response {
	r, _ := http.NewRequest(method, "http://"+s.at+path, nil)
	r.Header.Set("Cookie", "vocfile-"+digest("name", secret)[:8]+"="+digest("cookie", secret))
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	r.Host = r.Header.Get("Host")
	reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(r)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { reply.Body.Close() })
	return reply
}

func (s *site) get(path string, headers ...string) (int, string) {
	reply := s.ask("GET", path, headers...)
	body, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, string(body)
}

func (s *site) links(path string) []string {
	_, page := s.get(path)
	return slices.Compact(regexp.MustCompile(`/call/[0-9a-f-]+`).FindAllString(page, -1))
}

func TestWhoIsAdmitted(t *testing.T) {
	s := serve(t, 1, 1, nil)
	call := s.links("/")[0]
	for _, path := range []string{"/", call, call + "/audio.wav", call + "/file/0", call + "/export.zip", "/calls.csv", "/incident", "/static/page.js"} {
		for _, c := range []struct {
			query, cookie, host string
			status              int
		}{
			{"?key=" + secret, "none=1", "", 200},
			{"?key=" + secret, "none=1", "CALLS.example:443", 200},
			{"", "none=1", "", 403},
			{"?key=" + secret[1:], "none=1", "", 403},
			{"", "vocfile-" + digest("name", secret)[:8] + "=" + secret, "", 403},
			{"?key=" + secret, "none=1", "rebound.example", 403},
			{"?key=" + secret, "none=1", "192.0.2.1", 403},
		} {
			reply := s.ask("GET", path+c.query, "Cookie", c.cookie, "Host", c.host)
			io.Copy(io.Discard, reply.Body)
			if reply.StatusCode != c.status || !strings.HasPrefix(reply.Header.Get("Content-Security-Policy"), "default-src 'none'") || (len(reply.Cookies()) == 1) != (c.status == 200) {
				t.Errorf("%s with %+v: %d, %v", path, c, reply.StatusCode, reply.Header)
			}
		}
		if reply := s.ask("POST", path); reply.StatusCode != 405 {
			t.Errorf("POST %s: %d", path, reply.StatusCode)
		}
	}
}

func TestPagesAndSearch(t *testing.T) {
	s := serve(t, pageSize+2, 1, nil)
	first, second := s.links("/"), s.links("/?page=2")
	if len(first) != pageSize || len(second) != 2 || !slices.Equal(s.links("/?party=UNIT0%40"), second[1:]) || !slices.Equal(s.links("/?since=2001-09-09+02:37"), first[:1]) {
		t.Errorf("%d calls, then %v", len(first), second)
	}
	for path, want := range map[string]string{"/?party=unit": `href="/?page=2&amp;party=unit"`, "/?since=soon": "is not a time", second[0]: "&lt;script&gt;", "/call/1-2": "no such call",
		"/?party=%3Cscript%3E+(unit51)": "1 to 1 of 1", "/?party=" + idIn(s, second[0]): "1 to 1 of 1"} {
		if _, page := s.get(path); !strings.Contains(page, want) || strings.Contains(page, "<script>") {
			t.Errorf("%s lacks %s:\n%s", path, want, page)
		}
	}
	for _, call := range first[:2*maxCached] {
		s.get(call)
	}
	s.cache.mu.Lock()
	defer s.cache.mu.Unlock()
	if len(s.cache.entries) != maxCached {
		t.Errorf("%d calls are open", len(s.cache.entries))
	}
}

func TestAnyRangeOfTheAudio(t *testing.T) {
	s := serve(t, 1, 1, nil)
	audio := s.links("/")[0] + "/audio.wav"
	_, whole := s.get(audio)
	// The fake decoder makes 1000 plus the rate of each frame, and the right channel is silent.
	if want := string([]byte{0xe8 + kit.Speech("evc")[300][0], 3, 0, 0}); len(whole) != 44+574*640 || whole[44+300*640:][:4] != want {
		t.Fatalf("%d bytes", len(whole))
	}
	for _, from := range []int{7, 44, 47, 200001, len(whole) - 1} {
		if status, part := s.get(audio, "Range", fmt.Sprintf("bytes=%d-", from)); status != 206 || part != whole[from:] {
			t.Errorf("from %d: status %d, %d bytes", from, status, len(part))
		}
	}
}

func TestADecoderEndsWithItsListener(t *testing.T) {
	for how, patience := range map[string]time.Duration{"leaves": time.Hour, "stalls": time.Second} {
		s := serve(t, 1, 300, func(s *Server) { s.patience = patience })
		audio := s.links("/")[0] + "/audio.wav"
		first := s.ask("GET", audio)
		if how == "leaves" {
			if status, _ := s.get(audio); status != 503 {
				t.Errorf("a second listener gets %d", status)
			}
			first.Body.Close()
		}
		status := 503
		for try := 0; status == 503 && try < 10; try++ {
			status, _ = s.get(audio, "Range", "bytes=99999-99999")
		}
		if status != 206 {
			t.Errorf("after the first %s, the next gets %d", how, status)
		}
	}
}

func TestChangedFilesAndLinks(t *testing.T) {
	s := serve(t, 2, 1, func(s *Server) { s.Decode = convert.DecodeOptions{} })
	t.Setenv("PATH", "")
	links, outside := s.links("/"), filepath.Join(t.TempDir(), "private")
	if _, page := s.get(links[0]); !strings.Contains(page, "SHA-256 matches") || !strings.Contains(page, "install FFmpeg") || !strings.Contains(page, `<path class="speech"`) {
		t.Error(page)
	}
	changed := kit.EVRC.File(kit.Speech("evc")[:9])
	os.WriteFile(filepath.Join(s.Dirs[0], "1.evc"), changed, 0o666)
	if _, page := s.get(links[0]); !strings.Contains(page, "does not match") {
		t.Error(page)
	}
	if _, file := s.get(links[0] + "/file/0"); !bytes.Equal([]byte(file), changed) {
		t.Errorf("%q", file)
	}
	os.Rename(filepath.Join(s.Dirs[0], "0.evc"), outside)
	if os.Symlink(outside, filepath.Join(s.Dirs[0], "0.evc")) != nil {
		t.Skip("no links here")
	}
	for _, path := range []string{"", "/file/0", "/audio.wav"} {
		if _, body := s.get(links[1] + path); strings.Contains(body, "#!EVRC") || strings.Contains(body, "<path") || strings.HasPrefix(body, "RIFF") {
			t.Errorf("%s follows a link out", path)
		}
	}
}

func TestWhatIsAmissIsShown(t *testing.T) {
	s := serve(t, 2, 1, nil)
	search := calls.Search{}
	defer search.Close()
	search.AddDirectory(t.Context(), s.Dirs[0])
	all := slices.Collect(search.Oldest(t.Context()))
	get := func(path string) (int, string) {
		r := httptest.NewRequest("GET", path, nil)
		w := httptest.NewRecorder()
		s.mux.ServeHTTP(w, r)
		return w.Code, w.Body.String()
	}
	first := "/call/" + all[0].ID(s.Dirs[0])
	if status, _ := get(first + "/audio.wav"); status != http.StatusOK {
		t.Fatal(status)
	}
	if err := (calls.Pruning{Before: all[1].Start}).Prune(t.Context(), s.Dirs[0]); err != nil {
		t.Fatal(err)
	}
	if status, _ := get(first + "/audio.wav"); status != http.StatusNotFound {
		t.Errorf("a pruned call gives %d", status)
	}
	os.WriteFile(all[1].Recordings[0].File, kit.EVRC.File(kit.Speech("evc")[:9]), 0o666)
	if _, page := get("/call/" + all[1].ID(s.Dirs[0])); !strings.Contains(page, "is not as it was recorded") {
		t.Error("a changed file is not shown")
	}
	lists, _ := filepath.Glob(filepath.Join(s.Dirs[0], ".vocfile/index/*"))
	os.WriteFile(lists[0], []byte("damaged\n"), 0o666)
	if _, page := get("/?party=unit"); !strings.Contains(page, "Calls may be missing here") || !strings.Contains(page, "not searched: 1 file") {
		t.Errorf("a damaged index is not shown:\n%s", page)
	}
}

func TestSeveralDirectoriesAreOne(t *testing.T) {
	one, other := serve(t, 1, 1, nil), serve(t, 3, 1, nil)
	for _, name := range []string{"0.evc", "1.evc"} {
		os.Remove(filepath.Join(other.Dirs[0], name))
	}
	both := serve(t, 0, 1, func(s *Server) {
		s.Dirs = slices.Concat(s.Dirs, one.Dirs, other.Dirs)
		for _, dir := range s.Dirs[1:] {
			root, _ := os.OpenRoot(dir)
			s.roots = append(s.roots, root)
		}
	})
	links := both.links("/")
	for _, link := range slices.Concat(one.links("/"), other.links("/")[:1]) {
		if status, _ := both.get(link); status != http.StatusOK || !slices.Contains(links, link) {
			t.Errorf("%s gives %d, and the list has %q", link, status, links)
		}
	}
}

func idIn(s *site, call string) string {
	_, page := s.get(call)
	return regexp.MustCompile(`<dt>ID</dt><dd>(\w+)`).FindStringSubmatch(page)[1]
}

func TestFilesOfOneNameInTwoDirectories(t *testing.T) {
	other := t.TempDir()
	s := serve(t, 0, 1, func(s *Server) {
		root, _ := os.OpenRoot(other)
		s.Dirs = append(s.Dirs, other)
		s.roots = append(s.roots, root)
	})
	var stored, served []string
	for i, dir := range s.Dirs {
		stored = append(stored, string(kit.EVRC.File(kit.Speech("evc")[:9+i])))
		os.WriteFile(filepath.Join(dir, "call.evc"), []byte(stored[i]), 0o666)
	}
	for _, link := range s.links("/") {
		_, file := s.get(link + "/file/0")
		served = append(served, file)
	}
	slices.Sort(served)
	if !slices.Equal(served, stored) {
		t.Errorf("%q, want %q", served, stored)
	}
}

func TestTheCookieStaysWithTheServer(t *testing.T) {
	certified := httptest.NewTLSServer(nil)
	defer certified.Close()
	s := serve(t, 0, 1, func(s *Server) { s.TLS = certified.TLS })
	reply, err := certified.Client().Get("https://" + s.at + "/?key=" + secret)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if c := reply.Cookies()[0]; !c.Secure || !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || strings.Contains(c.Value, secret) {
		t.Error(c)
	}
}

func TestAnEmptySecretAdmitsNobody(t *testing.T) {
	if s, err := New(Config{Dirs: []string{t.TempDir()}}); err == nil {
		s.Close()
		t.Error("there is a server without a secret")
	}
}
