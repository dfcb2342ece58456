package main

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vocfile/vocfile/cmd/vocfile/internal/page"
	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestASecretThatCouldBeGuessedIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	const sixteen = "0123456789abcdef"
	for content, isTaken := range map[string]bool{
		"":                            false,
		strings.Repeat(" \n", 20):     false,
		sixteen[1:] + "\n":            false,
		"\ufeff" + sixteen[1:]:        false,
		sixteen:                       true,
		"\ufeff " + sixteen + " \r\n": true,
	} {
		os.WriteFile("secret", []byte(content), 0o666)
		var cfg page.Config
		err := argumentsOf(t, serveCommand(), "--secret-file secret").setAccess(&cfg)
		if (err == nil) != isTaken || isTaken && cfg.Secret != sixteen {
			t.Errorf("%q gives the secret %q, and %v", content, cfg.Secret, err)
		}
	}
}

func TestThePageAddressHasTheSecretUnlessThereAreUsers(t *testing.T) {
	everywhere := net.TCPAddr{IP: net.IPv6unspecified, Port: 8750}
	for want, cfg := range map[string]page.Config{
		"http://127.0.0.1:8750/?key=a%26b":  {Secret: "a&b"},
		"https://127.0.0.1:8750/?key=a%26b": {Secret: "a&b", TLS: new(tls.Config)},
		"http://127.0.0.1:8750/":            {Secret: "a&b", Users: new(page.Users)},
	} {
		if got := pageAddress(everywhere, &cfg).String(); got != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}

func TestCallsAreAnsweredBeyondLoopbackOnlyWithAllow(t *testing.T) {
	for line, needsAllow := range map[string]bool{
		"--sip 127.0.0.1:5060":                  false,
		"--sip [::1]:5060":                      false,
		"--sip :5060 --allow 192.0.2.0/24":      false,
		"--sip :5060":                           true,
		"--sip 0.0.0.0:5060":                    true,
		"--sips 192.0.2.1:5061":                 true,
		"--sip 127.0.0.1:5060 --sips :5061":     true,
		"--sip [::]:5060 --sips 127.0.0.1:5061": true,
	} {
		cfg, err := argumentsOf(t, recordCommand(), line).sipConfig()
		if strings.Contains(fmt.Sprint(err), "--allow is needed") != needsAllow {
			t.Errorf("%s: %v", line, err)
		}
		if !needsAllow && (err != nil || cfg.Allowed(kit.B.Addr())) {
			t.Errorf("%s: any host is allowed, or %v", line, err)
		}
	}
}

func TestWhichHostsAreAllowed(t *testing.T) {
	allowed := argumentsOf(t, recordCommand(), "--allow 192.0.2.0/25,198.51.100.7 --allow fe80::/10").allowedHosts()
	for host, want := range map[string]bool{
		"192.0.2.127":      true,
		"192.0.2.128":      false,
		"::ffff:192.0.2.1": true,
		"198.51.100.7":     true,
		"198.51.100.6":     false,
		"fe80::1%eth0":     true,
		"127.0.0.1":        false,
	} {
		if allowed(netip.MustParseAddr(host)) != want {
			t.Errorf("%s: want %v", host, want)
		}
	}
}

func TestMistakesInAnsweringCalls(t *testing.T) {
	const local = "--sip 127.0.0.1:5060 "
	for line, want := range map[string]string{
		"--sip 127.0.0.1:5060-5070":    "--sip: ",
		"--sip 239.255.0.1:5060":       "--sip: ",
		"--sips 127.0.0.1:5061":        "TLS needs",
		"--rtp-ports 4000-4100":        "it needs --sip",
		local + "--tls-cert cert":      "it needs --sips",
		local + "--rtp-ports 4001":     "even port",
		local + "--rtp-ports 0":        "even port",
		local + "--advertise 0.0.0.0":  "--advertise: ",
		local + "--allow 192.0.2.0/33": "--allow: ",
		local + "--allow 192.0.2.1,":   "--allow: ",
	} {
		_, err := argumentsOf(t, recordCommand(), line).sipConfig()
		if !isUsage(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestARecorderListensOnlyWhereItsSDPHasAudio(t *testing.T) {
	description := strings.Join([]string{
		"v=0",
		"c=IN IP4 192.0.2.1",
		"m=audio 4000 RTP/AVP 0",
		"m=audio 4000 RTP/AVP 8",
		"m=video 4002 RTP/AVP 31",
		"m=audio 0 RTP/AVP 0",
		"m=audio 4004 RTP/AVP 0",
		"c=IN IP6 2001:db8::1",
	}, "\r\n")
	if got := fmt.Sprint(audioAddresses([]byte(description))); got != "[192.0.2.1:4000 [2001:db8::1]:4004]" {
		t.Error(got)
	}
}

func TestAFloodOfWarningsIsCutAndLetThroughAgainLater(t *testing.T) {
	limit := rateLimit{most: 2, every: time.Hour}
	for range 2 {
		if got := []bool{limit.allow(), limit.allow(), limit.allow()}; !slices.Equal(got, []bool{true, true, false}) {
			t.Error(got)
		}
		limit.since = limit.since.Add(-2 * time.Hour)
	}
}
