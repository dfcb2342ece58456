package audio

import (
	"errors"
	"testing"
	"time"

	"github.com/vocfile/vocfile/pcap2store"
)

func TestBudget(t *testing.T) {
	var b Budget
	if b.Take(9*time.Hour, 6480) != nil || b.Take(3*time.Hour, 0) != nil || !errors.Is(b.Take(61*time.Minute, 0), pcap2store.ErrExpansion) || b.Take(time.Hour, 0) != nil {
		t.Errorf("%+v", b)
	}
}
