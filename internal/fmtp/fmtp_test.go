package fmtp

import (
	"slices"
	"testing"
)

func TestGet(t *testing.T) {
	for params, want := range map[string]string{
		"bitrate=1200": "1200", "a=1; BitRate = 2400, 600 ;b=2": "2400,600", "a=1 bitrate=600 b=2": "600", "xbitrate=1": "", "bitrate": "",
	} {
		if got, ok := Get(params, "bitrate"); got != want || ok != (want != "") {
			t.Errorf("%q: %q, %v", params, got, ok)
		}
	}
}

func TestMerge(t *testing.T) {
	if got := Merge("Mode = 1, 2 dtx=0; flag", "mode=9;rate=1"); got != "Mode=1,2;dtx=0;flag;rate=1" {
		t.Error(got)
	}
}

func FuzzParameters(f *testing.F) {
	f.Add("a = 1, 2 b=;;=")
	f.Fuzz(func(t *testing.T, params string) {
		if _, ok := Get(Merge(params, "name=1"), "name"); !ok {
			t.Fatal(Merge(params, "name=1"))
		}
	})
}

func TestSplit(t *testing.T) {
	for _, c := range []struct {
		params string
		want   []string
	}{
		{" ; ", nil},
		{"octet-align=1; mode-set=0, 2, 5", []string{"octet-align=1", "mode-set=0,2,5"}},
		{"silencesupp = 1 dtxmax=32", []string{"silencesupp=1", "dtxmax=32"}},
		{"0-15", []string{"0-15"}},
	} {
		if got := Split(c.params); !slices.Equal(got, c.want) {
			t.Errorf("%q: %q, want %q", c.params, got, c.want)
		}
	}
}

func TestAParameterWithoutAValueIsStated(t *testing.T) {
	for _, params := range []string{"bitrate=", "bitrate= tcmax=9", `bitrate=""; tcmax=9`} {
		if value, ok := Get(params, "bitrate"); value != "" || !ok {
			t.Errorf("%q: %q, %v", params, value, ok)
		}
	}
}
