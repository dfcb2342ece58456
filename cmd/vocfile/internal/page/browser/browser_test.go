// Package browser tests the page in Chromium. It is a module of its own, so that
// users of the library do not get chromedp. With VOCFILE_SCREENSHOTS set to a
// directory, it leaves pictures there.
package browser

import (
	"bufio"
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

const root = "../../../../.."

// serve returns the address of the sample calls, in which one caller's name is markup.
func serve(t *testing.T, dir string) string {
	run := func(program string, args ...string) {
		if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", program, err, out)
		}
	}
	vocfile := filepath.Join(dir, "vocfile")
	run("go", "build", "-C", root, "-o", vocfile, "./cmd/vocfile")
	capture, _ := os.ReadFile(root + "/testdata/day.pcap")
	if os.Getenv("VOCFILE_SCREENSHOTS") == "" {
		capture = bytes.ReplaceAll(capture, []byte("Unit 9"), []byte("<hr>&9"))
	}
	os.WriteFile(dir+"/day.pcap", capture, 0o666)
	run(vocfile, "convert", dir+"/day.pcap", dir+"/calls/")
	server := exec.CommandContext(t.Context(), vocfile, "serve", dir+"/calls", "--listen", "127.0.0.1:0")
	server.Env = append(os.Environ(), "TMPDIR="+dir)
	out, _ := server.StdoutPipe()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Wait() })
	address, _ := bufio.NewReader(out).ReadString('\n')
	return strings.TrimSpace(address)
}

func TestSearchPlaySeekAndDownload(t *testing.T) {
	chromium, err := exec.LookPath("chromium")
	if _, noDecoder := exec.LookPath("ffmpeg"); (err != nil || noDecoder != nil) && os.Getenv("VOCFILE_TEST_STRICT") == "" {
		t.Skip("it needs chromium and ffmpeg")
	}
	dir := t.TempDir()
	address := serve(t, dir)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	defer cancel()
	ctx, cancel = chromedp.NewContext(ctx)
	defer cancel()

	console, complaints := chromedp.Console(ctx), make(chan string, 100)
	go func() {
		for message, err := range console { // those of the content security policy among them
			if err != nil || len(complaints) == cap(complaints) {
				return
			}
			complaints <- message.String()
		}
	}()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	do := func(what string, actions ...chromedp.Action[chromedp.Void]) {
		t.Helper()
		if err := chromedp.Do(ctx, actions...); err != nil {
			t.Fatalf("%s: %v", what, err)
		}
	}
	holds := func(condition string) {
		t.Helper()
		// Polling inside the page would need eval, which the page forbids.
		for ok, deadline := false, time.Now().Add(30*time.Second); !ok; time.Sleep(20 * time.Millisecond) {
			var err error
			if ok, err = chromedp.Run(ctx, chromedp.Evaluate[bool](condition)); !ok && time.Now().After(deadline) {
				t.Fatalf("%s does not hold: %v", condition, err)
			}
		}
	}
	look := func(name string) {
		for _, view := range []struct {
			scheme string
			width  int64
		}{{"dark", 360}, {"light", 1000}} {
			do("resize", chromedp.EmulateViewport(view.width, 400))
			_, err := chromedp.Call(ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: view.scheme}}})
			check(err)
			holds(`document.documentElement.scrollWidth <= innerWidth`)
			if to := os.Getenv("VOCFILE_SCREENSHOTS"); to != "" {
				time.Sleep(500 * time.Millisecond) // for the player's controls to settle
				picture, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
				check(err)
				os.WriteFile(filepath.Join(to, name+"-"+view.scheme+".png"), picture, 0o666)
			}
		}
	}

	do("open", chromedp.Navigate(address))
	holds(`[...document.querySelectorAll("tbody a")].map(a => a.textContent.slice(11, 13)).join() == "15,14,13" && location.search == ""`)
	look("list")
	do("search", chromedp.SendKeys(`[name=party]`, "0109"+kb.Enter))
	holds(`location.search.includes("party=0109") && document.querySelectorAll("tbody tr").length == 1 && !document.querySelector("hr")`)
	do("choose the call by keyboard", chromedp.SendKeys("tbody a", kb.Enter))
	const audio = `document.querySelector("audio")`
	holds(`/^(<hr>&|Unit )9 /.test(document.querySelector("h1").textContent) && !document.querySelector("hr") && Math.abs(` + audio + `.duration - 9.44) < 0.01`)

	do("play", chromedp.Focus(".picture"), chromedp.KeyEvent(" "))
	holds(audio + `.currentTime > 0.2 && ` + audio + `.webkitAudioDecodedByteCount > 0`)
	do("pause, and click the middle", chromedp.KeyEvent(" "), chromedp.Click(".picture"))
	holds(audio + `.paused && Math.abs(` + audio + `.currentTime - 4.72) < 0.05 && !` + audio + `.seeking`)
	holds(`Math.abs(parseFloat(getComputedStyle(document.querySelector(".picture"), "::after").left) / document.querySelector(".picture").clientWidth - 0.5) < 0.01`)
	look("call")
	do("go back", chromedp.KeyEvent(kb.ArrowLeft))
	holds(audio + `.currentTime == 0`)

	_, err = chromedp.Call(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir + "/downloads"})
	check(err)
	do("download", chromedp.Click("#wav"), chromedp.Click(`a[href$="/file/0"]`))
	const name = "/20260101T140500.000Z_192.0.2.10-40002_198.51.100.20-50002_0x000000a2"
	original, _ := os.ReadFile(dir + "/calls" + name + ".evc")
	for done := false; !done; time.Sleep(20 * time.Millisecond) {
		wav, _ := os.ReadFile(dir + "/downloads" + name + ".wav")
		file, _ := os.ReadFile(dir + "/downloads" + name + ".evc")
		if done = len(wav) == 44+472*640 && len(file) > 0 && bytes.Equal(file, original); ctx.Err() != nil {
			t.Fatalf("downloaded %d and %d bytes", len(wav), len(file))
		}
	}
	for len(complaints) > 0 {
		t.Errorf("the browser says: %s", <-complaints)
	}
}
