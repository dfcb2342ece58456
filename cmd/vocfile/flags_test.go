package main

import (
	"testing"
	"time"
)

func TestLengthsOfTime(t *testing.T) {
	for text, want := range map[string]time.Duration{"90": 90e9, "1:30": 90e9, "1m30s": 90e9, "30d": 720 * time.Hour, "1d12h": 36 * time.Hour, "d": 0, "-1d": 0, "1d-1h": 0, "9999999d": 0} {
		if got, err := parseDuration(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}

func TestSizes(t *testing.T) {
	for text, want := range map[string]int64{"7": 7, "20kB": 20000, "1.5 GB": 1.5e9, "2GiB": 2 << 30, "3t": 3e12, "0": 0, "-1": 0, "5i": 0, "GB": 0, "99999999999TB": 0} {
		if got, err := parseSize(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%s: %v, %v", text, got, err)
		}
	}
}
