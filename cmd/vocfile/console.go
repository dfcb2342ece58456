package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
)

// console owns all that the command says. Every line passes through
// text.Clean, since any may hold text from a capture or a file name.
type console struct {
	stdout, stderr io.Writer
	json           bool

	mu       sync.Mutex
	results  *bufio.Writer
	closed   atomic.Bool // standard output is a pipe without a reader
	status   bool        // a status line is showing
	statusAt time.Time
}

func newConsole(stdout, stderr io.Writer) *console {
	c := &console{stdout: stdout, stderr: stderr, statusAt: time.Now()}
	c.results = bufio.NewWriter(c)
	return c
}

// Write writes to standard output as it is.
func (c *console) Write(b []byte) (int, error) {
	n, err := c.stdout.Write(b)
	if errors.Is(err, syscall.EPIPE) {
		c.closed.Store(true)
	}
	return n, err
}

func (c *console) pipeClosed() bool { return c.closed.Load() }

// takeStdout returns standard output for binary data. Results go to standard error from then on.
func (c *console) takeStdout() (io.Writer, error) {
	if isTerminal(c.stdout) {
		return nil, hint(usagef("binary output would garble the terminal"), "redirect it, or name a file")
	}
	c.results = bufio.NewWriter(c.stderr)
	return c, nil
}

func isTerminal(w io.Writer) bool {
	_, terminal := widthOf(w)
	return terminal
}

// widthOf returns the columns of a terminal.
func widthOf(w io.Writer) (columns int, terminal bool) {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return 0, false
	}
	columns, _, _ = term.GetSize(int(f.Fd()))
	if columns <= 0 {
		columns = 80
	}
	return columns, true
}

// print writes a line of results for a person, unless JSON was asked for.
func (c *console) print(format string, operands ...any) {
	if !c.json {
		c.result([]byte(text.Clean(fmt.Sprintf(format, operands...)) + "\n"))
	}
}

// emit writes an object if JSON was asked for.
func emit[T any](c *console, object T) {
	if c.json {
		c.emitLine(text.JSONLine(object))
	}
}

// emitWith is emit for a recording with further fields.
func emitWith[T any](c *console, r calls.Recording, fields T) {
	if c.json {
		c.emitLine(text.JoinObjects(r, fields))
	}
}

func (c *console) emitLine(line []byte, err error) {
	if err != nil {
		c.warn("%v", err)
		return
	}
	c.result(line)
}

func (c *console) result(line []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clearStatus()
	if len(line) > c.results.Available() { // so that a reader sees whole lines
		c.results.Flush()
	}
	c.results.Write(line) // flush reports an error
}

func (c *console) flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clearStatus()
	return c.results.Flush()
}

// say writes a line to standard error.
func (c *console) say(format string, operands ...any) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clearStatus()
	c.results.Flush()
	fmt.Fprintln(c.stderr, text.Clean(fmt.Sprintf(format, operands...)))
}

func (c *console) note(format string, operands ...any) { c.say("vocfile: note: "+format, operands...) }
func (c *console) warn(format string, operands ...any) {
	c.say("vocfile: warning: "+format, operands...)
}

func (c *console) notes(subject string, notes []string) {
	for _, note := range notes {
		c.note("%s: %s", subject, note)
	}
}

// fail writes an error, with its details and what to do about it.
func (c *console) fail(err error) { c.explain("vocfile: ", err) }

func (c *console) explain(prefix string, err error) {
	c.say("%s%s", prefix, strings.ReplaceAll(err.Error(), "\n", "; "))
	if h, ok := errors.AsType[*hinted](err); ok {
		for _, line := range h.details {
			c.say("  %s", line)
		}
	}
	if advice := adviceFor(err); advice != "" {
		c.say("  hint: %s", advice)
	}
}

// showStatus shows a line that the next one replaces, on a terminal only, and
// not in a run that is over before anyone could read it.
func (c *console) showStatus(line func() string) {
	const pause = 400 * time.Millisecond
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.statusAt) < pause {
		return
	}
	c.statusAt = time.Now()
	if columns, terminal := widthOf(c.stderr); terminal {
		c.clearStatus()
		c.results.Flush()
		fmt.Fprint(c.stderr, shorten(text.Clean(line()), columns-1))
		c.status = true
	}
}

func (c *console) clearStatus() {
	if c.status {
		columns, _ := widthOf(c.stderr)
		fmt.Fprintf(c.stderr, "\r%*s\r", columns-1, "")
		c.status = false
	}
}

func shorten(s string, width int) string {
	if runes := []rune(s); len(runes) > width {
		return string(runes[:max(width-3, 0)]) + "..."
	}
	return s
}

// progress words how far a run has come, and the time left.
func progress(done, total int64, began time.Time) string {
	if total <= 0 || done <= 0 {
		return fmt.Sprintf("%d MB read", done/1e6)
	}
	left := time.Duration(float64(time.Since(began)) * float64(max(total-done, 0)) / float64(done))
	return fmt.Sprintf("%d%% of %d MB, %s left", min(100*done/total, 100), total/1e6, text.Duration(left.Round(time.Second)))
}

// align makes columns; those of numbers are set to the right.
func align(rows [][]string) []string {
	lines := make([]string, len(rows))
	for column, head := range rows[0] {
		width := 0
		for _, row := range rows {
			width = max(width, utf8.RuneCountInString(row[column]))
		}
		if !slices.Contains([]string{"PT", "PACKETS", "LOST", "LENGTH"}, head) {
			width = -width
		}
		for i, row := range rows {
			lines[i] += fmt.Sprintf("  %*s", width, row[column])
		}
	}
	for i := range lines {
		lines[i] = lines[i][2:]
	}
	return lines
}
