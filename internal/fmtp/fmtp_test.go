package fmtp

import "testing"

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
