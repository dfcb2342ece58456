package page

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
)

func userLine(name, password string) string {
	hash, _ := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	return name + ":" + string(hash) + "\n"
}

func login(name, password string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))}
}

// serveUsers serves one call, so many times as long as the speech, to ann and bob.
func serveUsers(t *testing.T, repeats int) (s *site, usersFile, call string) {
	t.Parallel()
	dir := t.TempDir()
	usersFile = filepath.Join(dir, "users")
	os.WriteFile(usersFile, []byte(userLine("ann", "a")+userLine("bob", "b")), 0o600)
	s = serve(t, 1, repeats, func(s *Server) {
		s.Users, _ = ReadUsers(usersFile)
		s.Log = filepath.Join(dir, "log")
	})
	_, page := s.get("/?party=unit", login("ann", "a")...)
	_, call, _ = strings.Cut(page, `href="/call/`)
	call, _, _ = strings.Cut(call, `"`)
	return s, usersFile, "/call/" + call
}

func TestUsersAreAdmittedAndLogged(t *testing.T) {
	s, _, call := serveUsers(t, 1)
	for _, path := range []string{call, call + "/audio.wav", call + "/audio.wav?download", call + "/file/0"} {
		if status, _ := s.get(path, login("bob", "b")...); status != http.StatusOK {
			t.Error(path, status)
		}
	}
	for _, headers := range [][]string{nil, login("bob", "a"), login("eve", "a")} {
		if reply := s.ask("GET", "/?key="+secret, headers...); reply.StatusCode != http.StatusUnauthorized || reply.Header.Get("WWW-Authenticate") == "" {
			t.Error(headers, reply.Status)
		}
	}
	log, _ := os.ReadFile(s.Log)
	var got []string
	for raw := range strings.Lines(string(log)) {
		var line logLine
		json.Unmarshal([]byte(raw), &line)
		got = append(got, fmt.Sprint(line.User, " ", line.Action, " ", line.CallID, line.Query))
	}
	want := []string{"ann search party=unit", "bob view 0", "bob hear 0", "bob download 0", "bob download 0", "bob wrong_password ", "eve wrong_password "}
	if !slices.Equal(got, want) {
		t.Errorf("%q, want %q", got, want)
	}
}

func TestNothingIsServedThatCannotBeLogged(t *testing.T) {
	s, _, call := serveUsers(t, 1)
	os.Remove(s.Log)
	os.Mkdir(s.Log, 0o777)
	for _, path := range []string{"/", "/?again", "/calls.csv", call, call + "/audio.wav", call + "/file/0", call + "/export.zip",
		"/incident?since=2001-09-09", "/incident/audio.wav?since=2001-09-09&until=2001-09-09"} {
		if status, _ := s.get(path, login("ann", "a")...); status != http.StatusServiceUnavailable {
			t.Error(path, status)
		}
	}
}

func TestARemovedUserIsOutEvenInTheMiddleOfACall(t *testing.T) {
	s, usersFile, call := serveUsers(t, 300)
	reply := s.ask("GET", call+"/audio.wav", login("bob", "b")...)
	cookie := reply.Cookies()[0]
	os.WriteFile(usersFile, []byte(userLine("ann", "a")), 0o600)
	time.Sleep(recheckAfter)
	if n, err := io.Copy(io.Discard, reply.Body); err == nil {
		t.Errorf("all %d bytes have come", n)
	}
	if status, _ := s.get("/", append(login("bob", "b"), "Cookie", cookie.Name+"="+cookie.Value)...); status != http.StatusUnauthorized {
		t.Error(status)
	}
}

func TestWrongPasswordsTakeTurns(t *testing.T) {
	s, _, _ := serveUsers(t, 1)
	began := time.Now()
	var tries sync.WaitGroup
	for range 3 {
		tries.Go(func() { s.get("/", login("ann", "wrong")...) })
	}
	tries.Wait()
	if time.Since(began) < 3*afterWrongPassword {
		t.Error("they were tried side by side")
	}
}

func TestAFileOfUsersAsPeopleSaveIt(t *testing.T) {
	plain := "# the night shift\n\n" + userLine("åsa", "a")
	wide := []byte{0xff, 0xfe}
	for _, r := range strings.ReplaceAll(plain, "\n", "\r\n") {
		wide = append(wide, byte(r), byte(r>>8))
	}
	for content, want := range map[string]string{
		plain: "", string(wide): "", "\ufeff" + strings.ReplaceAll(userLine("åsa", "a"), "\n", " \r\n"): "",
		plain + "bob:$apr1$x$y\n": "line 4 is not", "# nobody": "has no user",
	} {
		path := filepath.Join(t.TempDir(), "users")
		os.WriteFile(path, []byte(content), 0o600)
		u, err := ReadUsers(path)
		if want == "" && (err != nil || u.hashes["åsa"] == "") || want != "" && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q: %v", content, err)
		}
	}
}

func FuzzUsers(f *testing.F) {
	f.Add([]byte(userLine("ann", "a")))
	f.Fuzz(func(t *testing.T, content []byte) {
		hashes, _ := parseUsers("", content)
		for name, hash := range hashes {
			if name == "" || !strings.HasPrefix(hash, "$") {
				t.Errorf("%q has %q", name, hash)
			}
		}
	})
}
