package decoder

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vocfile/vocfile/internal/command"
	"github.com/vocfile/vocfile/internal/outfile"
	"github.com/vocfile/vocfile/internal/text"
)

// process is one run of a decoder. It has succeeded when it has returned
// exactly the expected samples. Its exit status proves nothing: reference
// programs exit 10 on success and 0 on failure.
type process struct {
	command        Command
	namesIn        bool
	namesOut       bool
	useFiles       bool
	want, returned int64 // bytes

	ctx     context.Context
	cancel  context.CancelCauseFunc
	cmd     *exec.Cmd
	exited  chan struct{}
	workers sync.WaitGroup
	temps   outfile.Temps
	dir     string
	out     *os.File
	samples *bufio.Reader
	output  text.LastLines // what it prints

	waiting  atomic.Bool  // we are waiting for the decoder
	progress atomic.Int64 // bytes that it has taken and given
}

// How a decoder can fail.
var (
	ErrFailed = errors.New("the decoder failed")
	ErrHung   = errors.New("the decoder hangs")

	errTooMuch = errors.New("too much")
)

// Command says how to run the decoder of one rate.
type Command struct {
	Line     string
	Known    bool     // it was found, and not named by the user
	MayLack  bool     // if it returns nothing, it is taken to lack the codec
	Words    []string // in which {in}, {out} and {rate} are filled in
	Rate     int
	UseFiles bool
	Timeout  time.Duration
}

// StartError says that a program could not be run at all.
type StartError struct {
	Command Command
	error
}

func (e *StartError) Unwrap() error { return e.error }

func newProcess(c Command, samples int64) *process {
	line := strings.Join(c.Words, " ")
	p := &process{
		command: c, want: 2 * samples,
		namesIn: strings.Contains(line, "{in}"), namesOut: strings.Contains(line, "{out}"),
	}
	namesPaths := p.namesIn || p.namesOut
	p.useFiles = c.UseFiles || runtime.GOOS == "windows" && namesPaths
	return p
}

// start runs the decoder, with feed as the writer of its input.
func (p *process) start(ctx context.Context, feed func(io.Writer) error) error {
	p.ctx, p.cancel = context.WithCancelCause(ctx)
	if p.useFiles {
		return p.runOnFiles(feed)
	}
	theirIn, in, err := os.Pipe()
	if err != nil {
		return err
	}
	defer theirIn.Close()
	context.AfterFunc(p.ctx, func() { in.Close() })
	out, theirOut, err := os.Pipe()
	if err != nil {
		return err
	}
	defer theirOut.Close()
	context.AfterFunc(p.ctx, func() { out.Close() })
	// Descriptor 3 keeps what the program prints out of the audio.
	if err := p.launch(theirIn, theirOut, "/dev/stdin", "/dev/fd/3"); err != nil {
		return err
	}
	p.out = out
	p.samples = bufio.NewReaderSize(readFunc(p.readOut), 64<<10)
	p.workers.Go(func() {
		defer in.Close()
		// If the input breaks off, the samples fall short, and that is reported.
		_ = feed(writeFunc(func(b []byte) (int, error) {
			p.progress.Add(int64(len(b)))
			return in.Write(b)
		}))
	})
	return nil
}

// runOnFiles runs the decoder to its end.
func (p *process) runOnFiles(feed func(io.Writer) error) (err error) {
	if p.dir, err = p.temps.Dir(os.TempDir()); err != nil {
		return err
	}
	context.AfterFunc(p.ctx, p.temps.Remove) // even if the reader is stuck and never closes
	inPath := filepath.Join(p.dir, "in")
	outPath := filepath.Join(p.dir, "out")
	in, err := os.Create(inPath)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := feed(in); err != nil {
		return err
	}
	if _, err := in.Seek(0, io.SeekStart); err != nil {
		return err
	}
	out, err := os.Create(outPath)
	if err != nil {
		return err
	}
	if p.namesOut {
		out.Close() // the program makes its own, and may refuse one that exists
		os.Remove(outPath)
	} else {
		defer out.Close()
	}
	p.waiting.Store(true)
	if err := p.launch(in, out, inPath, outPath); err != nil {
		return err
	}
	<-p.exited
	p.waiting.Store(false)
	p.returned = p.outSize()
	if p.returned != p.want || p.ctx.Err() != nil {
		return p.failure()
	}
	p.out, err = os.Open(outPath)
	p.returned = 0
	p.samples = bufio.NewReaderSize(readFunc(p.readOut), 64<<10)
	return err
}

func (p *process) outSize() int64 {
	if info, err := os.Stat(filepath.Join(p.dir, "out")); err == nil {
		return info.Size()
	}
	return 0
}

func (p *process) launch(in, out *os.File, inPath, outPath string) error {
	fill := strings.NewReplacer("{in}", inPath, "{out}", outPath, "{rate}", strconv.Itoa(p.command.Rate))
	var words []string
	for _, word := range p.command.Words {
		words = append(words, fill.Replace(word))
	}
	cmd := exec.CommandContext(p.ctx, words[0], words[1:]...)
	cmd.Stdin = in
	cmd.Stdout = out
	cmd.Stderr = &p.output
	if p.namesOut {
		cmd.Stdout = &p.output
		if !p.useFiles {
			cmd.ExtraFiles = []*os.File{out}
		}
	}
	cmd.WaitDelay = time.Second
	command.Isolate(cmd)
	if err := cmd.Start(); err != nil {
		return &StartError{p.command, fmt.Errorf("starting the decoder: %w", err)}
	}
	p.cmd = cmd
	p.exited = make(chan struct{})
	p.workers.Go(func() {
		_ = cmd.Wait() // the state is read from cmd
		close(p.exited)
	})
	p.workers.Go(p.watch)
	return nil
}

// watch stops a decoder that keeps us waiting without moving a byte, or whose
// output file outgrows what it should be.
func (p *process) watch() {
	const checks = 50
	tick := time.NewTicker(max(p.command.Timeout/checks, time.Millisecond))
	defer tick.Stop()
	var last int64
	for idle := 0; idle < checks; {
		select {
		case <-p.ctx.Done():
			return
		case <-tick.C:
		}
		moved := p.progress.Load()
		if p.useFiles {
			size := p.outSize()
			moved += size
			if size > p.want {
				p.cancel(errTooMuch)
			}
		}
		idle++
		if moved != last || !p.waiting.Load() {
			last = moved
			idle = 0
		}
	}
	p.cancel(ErrHung)
}

func (p *process) readOut(b []byte) (int, error) {
	p.waiting.Store(true)
	n, err := p.out.Read(b)
	p.waiting.Store(false)
	p.progress.Add(int64(n))
	p.returned += int64(n)
	return n, err
}

// read passes over drop samples and then fills pcm.
func (p *process) read(drop int, pcm []byte) error {
	_, err := p.samples.Discard(2 * drop)
	if err == nil {
		_, err = io.ReadFull(p.samples, pcm)
	}
	if err != nil {
		return p.failure()
	}
	return nil
}

// finish waits for the decoder to end, after all its samples have been read.
func (p *process) finish() error {
	if _, err := p.samples.ReadByte(); err == nil {
		p.cancel(errTooMuch)
	}
	p.waiting.Store(true)
	<-p.exited
	if p.ctx.Err() != nil {
		return p.failure()
	}
	p.waiting.Store(false)
	return nil
}

// failure waits for the decoder to end or be stopped, and says what went wrong.
func (p *process) failure() error {
	p.waiting.Store(true)
	<-p.exited
	name := filepath.Base(p.command.Words[0])
	switch cause := context.Cause(p.ctx); {
	case cause == ErrHung:
		return fmt.Errorf("%w: %s did nothing for %v, after %d of %d samples%s", cause, name, p.command.Timeout, p.returned/2, p.want/2, &p.output)
	case cause == errTooMuch || cause == nil && p.returned > p.want:
		return fmt.Errorf("%w: %s returned more than the %d samples expected%s", ErrFailed, name, p.want/2, &p.output)
	case cause != nil:
		return cause
	}
	err := fmt.Errorf("%w: %s returned %d of %d samples (%v)%s", ErrFailed, name, p.returned/2, p.want/2, p.cmd.ProcessState, &p.output)
	status := p.cmd.ProcessState.ExitCode()
	cannotRun := status == 126 || status == 127 // of a shell or the dynamic linker
	if p.returned == 0 && (cannotRun || p.command.MayLack) {
		return &StartError{p.command, err}
	}
	return err
}

// stop leaves no process, goroutine or file behind.
func (p *process) stop() {
	if p.cancel == nil {
		return
	}
	p.cancel(context.Canceled)
	if p.cmd != nil {
		_ = p.cmd.Cancel() // for what the decoder has started and left running
	}
	p.workers.Wait()
	if p.out != nil {
		p.out.Close()
	}
	p.temps.Remove()
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(b []byte) (int, error) { return f(b) }

type writeFunc func([]byte) (int, error)

func (f writeFunc) Write(b []byte) (int, error) { return f(b) }
