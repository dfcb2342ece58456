package browser

import (
	"archive/zip"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// The calls begin every 7 s from 15:00:00 in Berlin. Number 57 is the troubled one.
const (
	troubled   = "15:06:39"
	startTimes = `$$("td.when").map(e => e.textContent.slice(11))`
)

func TestFindingCalls(t *testing.T) {
	d := open(t)
	d.shell(`vocfile hold calls --call-id shift-55@example.com --reason inquiry
		printf '\001ab' | tee -a calls/*0x00001036.evc
		rm calls/*0x00002035.evc`)
	d.visit("/")
	d.holds(`$("header").textContent.includes("Europe/Berlin")`)
	d.is(`$$("tbody tr").slice(0, 8).map(row => row.querySelector(".marks").textContent.trim())`, ",,bad,,held,changed,incomplete,")
	d.is(`texts("td.bad")`, "6.5%")
	d.holds(`!$("hr") && texts("td.party").includes("<hr>&9 (+15550199)")`)
	d.look("list")
	d.holds(`$$("tbody tr").filter(row => row.getBoundingClientRect().bottom <= innerHeight).length >= 20`)

	for text, want := range map[string]string{"<hr>": "15:04:40", "shift-57@example.com": troubled, "192.0.2.10:40002": "15:00:07", "+1 555 0199": "15:04:40"} {
		d.visit("/")
		d.do(chromedp.SendKeys(`[name=party]`, text+kb.Enter))
		d.is(startTimes, want)
	}

	d.visit("/")
	d.do(chromedp.SendKeys(`[name=loss]`, "5"), chromedp.Click(`form button`))
	d.is(startTimes, troubled)
	d.visit("/")
	d.do(chromedp.Click(`[name=held]`), chromedp.Click(`form button`))
	d.is(startTimes, "15:06:25")

	d.visit("/")
	d.run(`$("[name=since]").value = "2026-01-01"; $("[name=since_time]").value = "15:00"; $("[name=until_time]").value = "15:00"`)
	d.do(chromedp.Click(`form button`))
	d.is(startTimes+".length", "9")
	table, _ := os.ReadFile(d.download("#csv", "calls.csv"))
	if want := d.shell(`vocfile calls calls --csv --tz Europe/Berlin --since "2026-01-01 15:00" --until "2026-01-01 15:00"`); string(table) != want {
		t.Errorf("the table is\n%s\nwant\n%s", table, want)
	}
	d.do(chromedp.Click(`[name=today]`))
	d.holds(`$("[name=since]").value == new Date().toLocaleDateString("sv", {timeZone: "Europe/Berlin"}) && $("#results").textContent.includes("No call matches")`)
}

func TestPlayingThroughTheList(t *testing.T) {
	d := open(t)
	const playing = `$(".playing .when").textContent.slice(11)`
	d.do(chromedp.Click(`tbody tr:nth-child(49) .play`))
	d.holds(`audio.currentTime > 0 && audio.webkitAudioDecodedByteCount > 0`)
	d.is(playing, "15:01:17")
	d.is(playing, "15:01:10")
	d.is(playing, "15:01:03")
	d.do(chromedp.Click(`.playing .play`))
	d.holds(`audio.paused && location.search == "?page=2"`)

	d.visit("/")
	d.do(chromedp.Click(`tbody tr:nth-child(3) .play`))
	d.holds(`audio.currentTime > 0`)
	d.do(chromedp.KeyEvent(" "))
	d.shell("vocfile convert " + prepared + "/day.pcap calls/")
	d.is(startTimes+"[0]", "16:05:00")
	d.holds(`audio.paused && audio.currentTime > 0 && document.activeElement.matches(".playing .play")`)
	d.is(playing, troubled)
	d.look("playing")

	d.check(d.server.Process.Kill())
	d.holds(`!$("#stale").hidden`)
	d.takeComplaints()
}

func TestOneCall(t *testing.T) {
	d := open(t)
	d.do(chromedp.SendKeys("tbody tr:nth-child(3) a", kb.Enter))
	d.is(`texts(".side h2")`, "The caller, Unit 10 <5550110@example.com> (left ear)|The callee, dispatch@example.net (right ear)")
	d.is(`texts(".ticks text")`, "15:06:40|15:06:42|15:06:44|15:06:46|15:06:48|")
	d.is(`texts("svg.key text")`, "5|#")
	d.holds(`$$("rect.stall").length == 1 && $("#drawing-0 path.loss") && $("#drawing-0 path.silence") && !$("#drawing-1 path.loss")`)

	d.do(chromedp.Focus(".picture"), chromedp.KeyEvent(" "))
	d.holds(`audio.currentTime > 0.2 && audio.webkitAudioDecodedByteCount > 0`)
	d.do(chromedp.KeyEvent(" "), chromedp.Click(".picture"))
	const isInTheMiddle = `Math.abs(audio.currentTime - $("#zoom").dataset.whole / 2) < 0.05`
	const cursorIsInTheMiddle = `Math.abs(parseFloat(getComputedStyle($(".picture"), "::after").left) / $(".picture").clientWidth - 0.5) < 0.01`
	d.holds(`audio.paused && !audio.seeking && ` + isInTheMiddle + " && " + cursorIsInTheMiddle)
	d.is(`$("#now").textContent`, "15:06:44.6")
	d.look("call")

	d.do(chromedp.Click(".mute"))
	d.holds(`audio.src.includes("mute=0") && ` + isInTheMiddle)
	d.do(chromedp.Click("#zoom-in"))
	d.is(`texts(".ticks text")`, "15:06:43.5|15:06:44.0|15:06:44.5|15:06:45.0|15:06:45.5|")
	d.holds(cursorIsInTheMiddle + ` && document.activeElement.id == "zoom-in" && $(".mute").ariaPressed == "true"`)
	d.do(chromedp.Focus(".picture"), chromedp.KeyEvent(" "))
	d.holds(`$("#zoom").dataset.from > 6`)
	d.do(chromedp.Click("#whole"))
	d.is(`$("#zoom").dataset.from`, "0.000")

	archive, err := zip.OpenReader(d.download("#export", "call-*.zip"))
	d.check(err)
	defer archive.Close()
	d.check(os.CopyFS(d.dir+"/unpacked", archive))
	d.shell(`vocfile export calls/ wanted/ --call-id shift-57@example.com; diff -r wanted unpacked/call-*; cd unpacked/*; sha256sum -c SHA256SUMS`)
	d.shell(`cmp calls/*0x00001039.evc ` + d.download(`a[href$="/file/0"]`, "*.evc"))
	d.shell(`cmp wanted/*.wav ` + d.download("#wav", "*.wav"))

	d.shell(`printf '\001ab' | tee -a calls/*0x00001039.evc; rm calls/*0x00002039.evc`)
	d.do(chromedp.Reload())
	d.holds(`$("main").firstElementChild.matches(".alarm") && /is missing.*not as it was/.test($(".alarm").textContent) && !$("#export")`)
	d.look("changed")
}

func TestAnIncident(t *testing.T) {
	d := open(t)
	d.visit("/?since=2026-01-01&since_time=15:06")
	d.do(chromedp.Click("#together"))
	d.is(`texts(".lane a")`, "15:05:57|15:06:04|15:06:11|15:06:18|15:06:25|15:06:32|15:06:39|15:06:46|15:06:53")
	d.is(`texts(".ticks text")`, "15:06:00|15:06:10|15:06:20|15:06:30|15:06:40|15:06:50")
	d.do(chromedp.Click(".picture"), chromedp.KeyEvent(" "))
	d.holds(`audio.currentTime > 29.5 && audio.webkitAudioDecodedByteCount > 0`)
	d.do(chromedp.Click(".mute"))
	d.holds(`audio.src.includes("mute=") && !audio.paused && audio.currentTime > 30`)
	d.run(`audio.pause()`)
	d.look("incident")
	d.do(chromedp.Click("#zoom-in"))
	d.holds(`$("#zoom").dataset.from > 10 && !$(".lane path")?.closest(".lane").matches(".lane:first-of-type")`)
	wav, _ := os.ReadFile(d.download("#wav", "incident-*.wav"))
	if !strings.HasPrefix(string(wav), "RIFF") {
		t.Errorf("the download begins with %.4q", wav)
	}

	d.visit("/call/1-2")
	d.look("error")
	d.takeComplaints()
}
