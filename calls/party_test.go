package calls

import (
	"testing"

	"github.com/vocfile/vocfile/pcap2store"
)

func TestPartiesAreFoundAsPeopleTypeThem(t *testing.T) {
	for _, c := range []struct {
		typed, uri, name string
		found            bool
	}{
		{"555-0107", "sip:5550107@example.com", "", true},
		{"5550107", "tel:555-0107", "", true},
		{" 5550107 ", "sip:5550107@example.com", "", true},
		{"+49 30 5550111", "sip:+49305550111@example.com", "", true},
		{"+49 30 5550111", "sip:0049305550111@example.com", "", true},
		{"+49 (0)30 5550111", "sip:0305550111@example.com", "", true},
		{"030 5550111", "sip:%2B49305550111@example.com", "", true},
		{"*21#", "sip:*21%23@example.com", "", true},
		{"jose", "", "José", true},
		{"JOSÉ", "sip:jose@example.com", "", true},
		{"soren", "", "Søren", true},
		{"example.com", "sip:a@example.com", "", true},
		{"555\u00a00107", "sip:5550107@example.com", "", true},
		{"\u202a555\u20130107", "sip:5550107@example.com", "", true},
		{"0107", "sip:107@example.com", "", true},
		{"0107", "sip:5551070@example.com", "", false},
		{"10.0.0.1", "sip:+12125510001@example.com", "", false},
		{" ", "sip:a@example.com", "", false},
		{"555-0107", "sip:5550108@example.com", "", false},
		{"+49 30 5550111", "sip:111@example.com", "", false},
		{"19 20 210", "sip:a@192.0.2.10", "", false},
		{"josef", "", "José", false},
	} {
		for where, r := range map[string]Recording{
			"caller":  {From: c.uri, FromName: c.name},
			"callee":  {To: c.uri, ToName: c.name},
			"further": {OtherParties: []pcap2store.Party{{URI: c.uri, Name: c.name}}},
		} {
			q := Query{Party: c.typed}
			if got := q.MayConcern(&r); got != c.found {
				t.Errorf("%q in the %s party %q %q: %v", c.typed, where, c.name, c.uri, got)
			}
		}
	}
}

func TestAShortNameFindsItsCall(t *testing.T) {
	dir := fill(t, made{"a", "x", 1, 0, 5}, made{"b", "x", 11, 1, 4}, made{"c", "y", 2, 100, 5}, made{"d", "", 3, 200, 5})
	all, _ := find(t, dir, Query{})
	for _, c := range all {
		if _, got := find(t, dir, Query{Short: c.Short}); got != brief(c) {
			t.Errorf("%q finds %q, want %q", c.Short, got, brief(c))
		}
	}
	if len(all) != 3 {
		t.Errorf("%d calls", len(all))
	}
}
