package compressed

import (
	"bytes"
	"errors"
	"io"
	"testing"
	"testing/iotest"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestDamageIsToldFromAFailingSource(t *testing.T) {
	data, broken := kit.Gzip(kit.Bytes(kit.Rand(1), 999)), errors.New("the disk is broken")
	for want, rest := range map[string]io.Reader{"the gzip data is cut short": bytes.NewReader(nil), broken.Error(): iotest.ErrReader(broken)} {
		plain, release, _ := Of(data).Open(io.MultiReader(bytes.NewReader(data[:500]), rest))
		_, err := io.ReadAll(plain)
		release()
		if _, damage := errors.AsType[*Error](err); err == nil || err.Error() != want || damage == (err == broken) {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestMagics(t *testing.T) {
	for head, want := range map[string]bool{"BZh91AY&SY": true, "BZh is a word": false, "BZh9": false, "": false} {
		if (Of([]byte(head)) != nil) != want {
			t.Errorf("%q", head)
		}
	}
}
