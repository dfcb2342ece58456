package calls

import (
	"bufio"
	"errors"
	"os"
	"time"
)

// catalog finds the lines of a directory by their name, their beginning or their sum. It reads a list
// when that is first needed, and does not see what is added to it after that.
type catalog struct {
	dir string

	lists   []list
	read    map[string]bool // by name
	readAll bool
	entries []catalogEntry
	// These give the latest entry, counted from 1.
	byName, byBeginning, bySum map[uint64]int32
	lines                      *bufio.Reader
	// reused has the users of each name that has several lines, so that those are read once.
	reused map[string]nameUsers
}

// catalogEntry is where a line is.
type catalogEntry struct {
	offset int64
	list   int32
	file   uint32 // a hash of its name and its sum, which shows that the list is still the same
	// These give the entry before it with the same name, beginning and sum.
	sameName, sameBeginning, sameSum int32
}

// listed is a line, and where it was read.
type listed struct {
	*line
	list list
}

var errListReplaced = errors.New("its lists keep being replaced; try again")

// beginningKey stands for a stream and the second in which a recording of it begins.
func beginningKey(s *summary) uint64 { return hashOf(s.src, s.dst, s.ssrc) + uint64(s.start.Unix()) }

// beginningKeys returns those of all recordings that may begin like one.
func beginningKeys(s *summary) [3]uint64 {
	key := beginningKey(s)
	return [3]uint64{key - 1, key, key + 1}
}

func (c *catalog) reset() { *c = catalog{dir: c.dir} }

func (c *catalog) load(l list) error {
	if c.read[l.name] || l.name == openList {
		return nil
	}
	if c.read == nil {
		c.read = map[string]bool{}
		c.byName = map[uint64]int32{}
		c.byBeginning = map[uint64]int32{}
		c.bySum = map[uint64]int32{}
		c.reused = map[string]nameUsers{}
		c.lines = newLineReader()
	}
	c.read[l.name] = true
	c.lists = append(c.lists, l)
	return l.scanRecordings(func(s *summary, offset int64) {
		name := hashOf(s.file)
		beginning := beginningKey(s)
		sum := hashOf(s.sha256)
		c.entries = append(c.entries, catalogEntry{
			offset: offset, list: int32(len(c.lists) - 1), file: uint32(hashOf(s.file, s.sha256)),
			sameName: c.byName[name], sameBeginning: c.byBeginning[beginning], sameSum: c.bySum[sum],
		})
		c.byName[name] = int32(len(c.entries))
		c.byBeginning[beginning] = int32(len(c.entries))
		c.bySum[sum] = int32(len(c.entries))
		if len(s.wav) > 0 {
			wav := c.entries[len(c.entries)-1]
			wav.sameName = c.byName[hashOf(s.wav)]
			c.entries = append(c.entries, wav)
			c.byName[hashOf(s.wav)] = int32(len(c.entries))
		}
	})
}

func (c *catalog) loadAll() error {
	if c.readAll {
		return nil
	}
	lists, err := listsOf(c.dir)
	if err != nil {
		return err
	}
	c.readAll = true
	var errs []error
	for _, l := range lists {
		errs = append(errs, c.load(l))
	}
	return errors.Join(errs...)
}

// loadAround reads the lists of the index that may have a recording which began at about some time.
func (c *catalog) loadAround(start time.Time) error {
	return errors.Join(
		c.load(list{c.dir, indexDir + "/" + dayFile(start.Add(-agreement))}),
		c.load(list{c.dir, indexDir + "/" + dayFile(start.Add(agreement))}),
		c.load(list{c.dir, longList}),
	)
}

// named returns the lines that have a file or a WAV of some name, the latest of each list first.
func (c *catalog) named(name string) ([]listed, error) { return c.namedIn(name, c.loadAll) }

// namedIn is named for the lists that have been read once load has run.
func (c *catalog) namedIn(name string, load func() error) ([]listed, error) {
	choose := func() (chosen []int32) {
		for n := c.byName[hashOf(name)]; n > 0; n = c.entries[n-1].sameName {
			chosen = append(chosen, n)
		}
		return chosen
	}
	return c.find(load, choose, func(l *line) bool { return l.File == name || l.WAV == name })
}

// beginningLike returns the lines that begin like a recording, in the lists that have been read once load has run.
func (c *catalog) beginningLike(r *Recording, load func() error) ([]listed, error) {
	s := summaryOf(r)
	choose := func() (chosen []int32) {
		for _, key := range beginningKeys(&s) {
			for n := c.byBeginning[key]; n > 0; n = c.entries[n-1].sameBeginning {
				chosen = append(chosen, n)
			}
		}
		return chosen
	}
	return c.find(load, choose, func(l *line) bool { return l.recording().beginsLike(r) })
}

// withSum returns some of the lines that have a sum. Files of silence may share one with any number of others.
func (c *catalog) withSum(sum string) (lines []listed, all bool) {
	const most = 1000
	choose := func() (chosen []int32) {
		for n := c.bySum[hashOf(sum)]; n > 0 && len(chosen) < most; n = c.entries[n-1].sameSum {
			chosen = append(chosen, n)
		}
		return chosen
	}
	lines, err := c.find(c.loadAll, choose, func(l *line) bool { return l.SHA256 == sum })
	return lines, err == nil && len(lines) < most
}

// find reads the lines of some entries. If a list has been replaced, it begins again.
func (c *catalog) find(load func() error, choose func() []int32, wanted func(*line) bool) ([]listed, error) {
	const tries = 5
	for range tries {
		if err := load(); err != nil {
			return nil, err
		}
		if found, ok := c.readLines(choose(), wanted); ok {
			return found, nil
		}
		c.reset()
	}
	return nil, &os.PathError{Op: "read", Path: c.dir, Err: errListReplaced}
}

func (c *catalog) readLines(chosen []int32, wanted func(*line) bool) (found []listed, unchanged bool) {
	for _, n := range chosen {
		e := c.entries[n-1]
		l, err := c.readLine(e)
		if err != nil && c.isStillThere(e) {
			continue // it is damaged, which a search reports
		}
		if err != nil || uint32(hashOf(l.File, l.SHA256)) != e.file {
			return nil, false
		}
		if wanted(l) {
			found = append(found, listed{l, c.lists[e.list]})
		}
	}
	return found, true
}

func (c *catalog) readLine(e catalogEntry) (*line, error) {
	f, err := os.Open(c.lists[e.list].path())
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return lineAt(f, e.offset, c.lines)
}

func (c *catalog) isStillThere(e catalogEntry) (there bool) {
	_ = c.lists[e.list].scanRecordings(func(s *summary, offset int64) { // in a list that cannot be read it is not
		there = there || offset == e.offset && uint32(hashOf(s.file, s.sha256)) == e.file
	})
	return there
}

// nameUsers are the lines that have one name.
type nameUsers struct {
	latest *line
	bySum  map[string]*line // the latest with each
}

// usersOf takes a list that cannot be read for one that does not have the name.
func (c *catalog) usersOf(name string) nameUsers {
	if users, known := c.reused[name]; known {
		return users
	}
	lines, _ := c.named(name)
	users := nameUsers{bySum: map[string]*line{}}
	later := func(l, than *line) bool { return than == nil || l.Modified.After(than.Modified) }
	for _, l := range lines {
		if later(l.line, users.latest) {
			users.latest = l.line
		}
		if l.File == name && later(l.line, users.bySum[l.SHA256]) {
			users.bySum[l.SHA256] = l.line
		}
	}
	if len(lines) > 1 {
		c.reused[name] = users
	}
	return users
}

// isReused reports whether a name may have several lines.
func (c *catalog) isReused(name string) bool {
	if c.loadAll() != nil {
		return true
	}
	n := c.byName[hashOf(name)]
	return n > 0 && c.entries[n-1].sameName > 0
}
