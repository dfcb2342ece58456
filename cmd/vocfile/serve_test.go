//go:build unix

package main

import (
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestTenListenersByTLSWithASecretFromNotepad(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	web := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer web.Close()
	key, _ := x509.MarshalPKCS8PrivateKey(web.TLS.Certificates[0].PrivateKey)
	put(t, filepath.Join(dir, "key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	put(t, filepath.Join(dir, "cert"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw}))
	put(t, filepath.Join(dir, "secret"), []byte("\ufeff0123456789abcdef\r\n"))
	put(t, filepath.Join(dir, "calls", "hour.evc"), kit.EVRC.File(slices.Repeat(kit.Speech("evc"), 300))) // more sound than a socket holds
	p := begin(t, dir, nil, "exec vocfile serve calls --listen 127.0.0.1:0 --tls-cert cert --tls-key key --secret-file secret --decoder 'fakedecoder well none 3gpp2'")
	var site string
	until(t, "an address", func() bool {
		site = regexp.MustCompile(`https://[\d.:]+/`).FindString(p.output())
		return site != ""
	})
	client := web.Client()
	client.Jar, _ = cookiejar.New(nil)
	get := func(path string) io.Reader {
		reply, err := client.Get(site + path)
		if err != nil || reply.StatusCode != http.StatusOK {
			t.Fatal(path, reply, err)
		}
		t.Cleanup(func() { reply.Body.Close() })
		return reply.Body
	}
	list, _ := io.ReadAll(get("?key=0123456789abcdef"))
	for range 10 {
		get(regexp.MustCompile(`call/[\w-]+`).FindString(string(list)) + "/audio.wav")
	}
	p.stop(syscall.SIGINT, exitDone)
}
