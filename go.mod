module github.com/vocfile/vocfile

go 1.26.0

require (
	github.com/go-audio/audio v1.0.0
	github.com/go-audio/wav v1.1.0
	github.com/pion/rtp v1.10.6
)

require (
	github.com/go-audio/riff v1.0.0 // indirect
	github.com/pion/randutil v0.1.0 // indirect
)
