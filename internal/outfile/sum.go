package outfile

import (
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"io"
	"os"
	"sync"
)

// Sum is the size and the SHA-256 of what has been written to it. The zero value is ready to use.
type Sum struct {
	Size int64
	hash hash.Hash
}

func (s *Sum) Write(b []byte) (int, error) {
	if s.hash == nil {
		s.hash = sha256.New()
	}
	s.Size += int64(len(b))
	return s.hash.Write(b)
}

// SHA256 returns the sum in hexadecimal.
func (s *Sum) SHA256() string {
	s.Write(nil)
	return hex.EncodeToString(s.hash.Sum(nil))
}

var buffers = sync.Pool{New: func() any { return new([32 << 10]byte) }}

// SumOf reads to the end, and returns the SHA-256 in hexadecimal and the size.
func SumOf(r io.Reader) (sha256 string, size int64, err error) {
	buffer := buffers.Get().(*[32 << 10]byte)
	defer buffers.Put(buffer)
	var sum Sum
	_, err = io.CopyBuffer(&sum, struct{ io.Reader }{r}, buffer[:]) // a file would bring a buffer of its own
	return sum.SHA256(), sum.Size, err
}

// SumFile is SumOf for a file.
func SumFile(path string) (sha256 string, size int64, err error) {
	f, err := os.Open(path)
	if err != nil {
		return "", 0, err
	}
	defer f.Close()
	return SumOf(f)
}
