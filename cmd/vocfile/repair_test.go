package main

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	kit "github.com/vocfile/vocfile/internal/testkit"
)

func TestMend(t *testing.T) {
	a, b := kit.Speech("evc")[:9], kit.Speech("evc")[200:209]
	for fault, tail := range map[string][]byte{"<nil>": nil, "a file of SMV": kit.SMV.File(a), "inside a frame": {4, 1}} {
		var out bytes.Buffer
		in := slices.Concat(kit.EVRC.File(a), kit.EVRC.File(nil), kit.EVRC.File(b))
		files, err := mend(&out, bytes.NewReader(append(in, tail...)))
		kit.Same(t, out.Bytes(), kit.EVRC.File(slices.Concat(a, b)))
		if files != 3 || !strings.Contains(fmt.Sprint(err), fault) || err != nil && !strings.Contains(err.Error(), fmt.Sprint("byte ", len(in))) {
			t.Errorf("%d files, %v", files, err)
		}
	}
}
