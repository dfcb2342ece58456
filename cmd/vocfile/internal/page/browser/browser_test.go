// Package browser tests the page in Chromium. It is a module of its own, so that users of the library
// do not get chromedp. VOCFILE_AXE names axe.min.js of axe-core, which then checks every page.
// With VOCFILE_SCREENSHOTS set to a directory, the tests leave pictures there.
package browser

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

const root = "../../../../.."

// prepared is a folder with vocfile, shift.pcap and day.pcap.
var prepared string

func TestMain(m *testing.M) {
	var err error
	prepared, err = os.MkdirTemp("", "browser")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(prepared)
	const prepare = `go build -o "$0" ./cmd/vocfile; go run ./tools/samplecall shift >"$0/shift.pcap"; cp testdata/day.pcap "$0"`
	command := exec.Command("sh", "-ec", prepare, prepared)
	command.Dir = root
	out, err := command.CombinedOutput()
	if err != nil {
		panic(string(out))
	}
	m.Run()
}

func isStrict() bool { return os.Getenv("VOCFILE_TEST_STRICT") != "" }

// desk is a browser before a server that has the calls of testkit.SampleShift, in the zone of Berlin.
type desk struct {
	*testing.T
	ctx     context.Context
	dir     string
	address string // without a path
	server  *exec.Cmd

	mu         sync.Mutex
	complaints []string
}

func open(t *testing.T) *desk {
	_, noBrowser := exec.LookPath("chromium")
	_, noDecoder := exec.LookPath("ffmpeg")
	if (noBrowser != nil || noDecoder != nil) && !isStrict() {
		t.Skip("it needs chromium and ffmpeg")
	}
	d := &desk{T: t, dir: t.TempDir()}
	d.shell("vocfile convert " + prepared + "/shift.pcap calls/ --dtmf")
	withKey := d.serve()
	d.address, _, _ = strings.Cut(withKey, "/?")
	d.startBrowser()
	d.do(chromedp.Navigate(withKey))
	d.holds(`location.search == ""`)
	return d
}

func (d *desk) check(err error) {
	d.Helper()
	if err != nil {
		d.Fatal(err)
	}
}

func (d *desk) shell(line string) string {
	d.Helper()
	command := exec.Command("sh", "-ec", line)
	command.Dir = d.dir
	command.Env = append(os.Environ(), "PATH="+prepared+":"+os.Getenv("PATH"))
	out, err := command.CombinedOutput()
	if err != nil {
		d.Fatalf("%s: %v\n%s", line, err, out)
	}
	return string(out)
}

func (d *desk) serve() (address string) {
	d.server = exec.CommandContext(d.Context(), prepared+"/vocfile", "serve", "calls", "--listen", "127.0.0.1:0", "--tz", "Europe/Berlin")
	d.server.Dir = d.dir
	d.server.Env = append(os.Environ(), "TMPDIR="+d.dir)
	out, err := d.server.StdoutPipe()
	d.check(err)
	d.check(d.server.Start())
	d.Cleanup(func() { d.server.Wait() })
	address, err = bufio.NewReader(out).ReadString('\n')
	d.check(err)
	return strings.TrimSpace(address)
}

func (d *desk) startBrowser() {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.DisableGPU, chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), 4*time.Minute)
	d.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	d.Cleanup(cancel)
	d.ctx, cancel = chromedp.NewContext(ctx)
	d.Cleanup(cancel)
	console := chromedp.Console(d.ctx)
	go func() {
		for message, err := range console { // those of the content security policy among them
			if err != nil {
				return
			}
			d.mu.Lock()
			d.complaints = append(d.complaints, message.String())
			d.mu.Unlock()
		}
	}()
	d.Cleanup(func() {
		for _, complaint := range d.takeComplaints() {
			d.Errorf("the browser says: %s", complaint)
		}
	})
	d.do(chromedp.EmulateViewport(1366, 700))
	_, err := chromedp.Call(d.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: d.dir + "/downloads"})
	d.check(err)
}

func (d *desk) takeComplaints() []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	all := d.complaints
	d.complaints = nil
	return all
}

func (d *desk) do(actions ...chromedp.Action[chromedp.Void]) {
	d.Helper()
	d.check(chromedp.Do(d.ctx, actions...))
}

func (d *desk) visit(path string) {
	d.Helper()
	d.do(chromedp.Navigate(d.address + path))
	d.holds("true")
}

// shortNames may be used in conditions and scripts.
const shortNames = `const $ = s => document.querySelector(s), $$ = s => [...document.querySelectorAll(s)], audio = $("audio"),
	texts = s => $$(s).map(e => e.textContent.trim()).join("|");`

func (d *desk) run(script string) {
	d.Helper()
	_, err := chromedp.Run(d.ctx, chromedp.Evaluate[bool]("{"+shortNames+script+"; true}"))
	d.check(err)
}

// is waits until the page has its script, and an expression has a value. Polling inside the page would need eval, which the page forbids.
func (d *desk) is(expression, want string) {
	d.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for {
		got, err := chromedp.Run(d.ctx, chromedp.Evaluate[string]("{"+shortNames+`document.body.matches(".scripted") && String(`+expression+")}"))
		if err == nil && got == want {
			return
		}
		if time.Now().After(deadline) {
			d.Fatalf("%s is %q, want %q (%v)", expression, got, want, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func (d *desk) holds(condition string) {
	d.Helper()
	d.is("Boolean("+condition+")", "true")
}

// download clicks a link, and returns the path of the file that it gives.
func (d *desk) download(link, pattern string) string {
	d.Helper()
	d.do(chromedp.Click(chromedp.CSS(link)))
	for d.ctx.Err() == nil {
		if paths, _ := filepath.Glob(filepath.Join(d.dir, "downloads", pattern)); len(paths) == 1 {
			return paths[0]
		}
		time.Sleep(20 * time.Millisecond)
	}
	d.Fatalf("%s gives no %s", link, pattern)
	return ""
}

// look checks the page as a phone and a desk show it, in both colour schemes.
func (d *desk) look(name string) {
	d.Helper()
	for _, width := range []int64{360, 1366} {
		for _, scheme := range []string{"dark", "light"} {
			d.do(chromedp.EmulateViewport(width, 700))
			features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
			_, err := chromedp.Call(d.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features})
			d.check(err)
			d.holds(`document.documentElement.scrollWidth <= innerWidth`)
			d.checkAccessibility()
			d.takePicture(fmt.Sprintf("%s-%d-%s.png", name, width, scheme))
		}
	}
}

func (d *desk) checkAccessibility() {
	d.Helper()
	axe, err := os.ReadFile(os.Getenv("VOCFILE_AXE"))
	if err != nil && !isStrict() {
		d.Log("axe is not run:", err)
		return
	}
	d.check(err)
	d.run(`window.findings = null; if (!window.axe) {` + string(axe) + "\n}" +
		`axe.run({preload: false}).then(r => window.findings = r.violations.map(v => v.id + ": " + v.nodes[0].html + v.nodes[0].failureSummary))`)
	d.holds("window.findings")
	findings, err := chromedp.Run(d.ctx, chromedp.Evaluate[[]string]("window.findings"))
	d.check(err)
	for _, finding := range findings {
		d.Errorf("axe finds %s", finding)
	}
}

func (d *desk) takePicture(name string) {
	folder := os.Getenv("VOCFILE_SCREENSHOTS")
	if folder == "" {
		return
	}
	d.run("scrollTo(0, 0)")
	time.Sleep(300 * time.Millisecond) // for the player's controls to settle
	picture, err := chromedp.Run(d.ctx, chromedp.CaptureScreenshot())
	d.check(err)
	d.check(os.WriteFile(filepath.Join(folder, name), picture, 0o666))
}
