package calls

import (
	"os"
	"path/filepath"

	"github.com/vocfile/vocfile/internal/outfile"
)

// Lookup finds what the lists say of single files. It reads each list once,
// however many files it is asked for. The zero value is ready to use.
type Lookup struct {
	directories directories
	views       map[string][]view // by folder
}

// File returns the recording that a file holds, if its directory or one above
// lists it. It reads the file, and sets Fault if that has changed. Where there
// are lists and none has the file, it returns nil and Unlisted.
func (k *Lookup) File(path string) (*Recording, Fault) {
	views := k.viewsOf(filepath.Dir(path))
	r := findFile(views, path)
	if resolved, err := filepath.EvalSymlinks(path); r == nil && err == nil && resolved != filepath.Clean(path) {
		further := k.viewsOf(filepath.Dir(resolved))
		r = findFile(further, resolved)
		views = append(further[:len(further):len(further)], views...)
	}
	switch {
	case r != nil:
		r.File = path
		return r, r.Fault
	case len(views) > 0:
		return nil, Unlisted
	}
	return nil, ""
}

func (k *Lookup) viewsOf(folder string) []view {
	views, known := k.views[folder]
	if known {
		return views
	}
	if own, err := filepath.Abs(folder); err == nil {
		if d := k.directories.open(own); d != nil {
			views = append(views, view{d, folder, ""})
		}
	}
	views = append(views, k.directories.above(folder)...)
	if k.views == nil {
		k.views = map[string][]view{}
	}
	k.views[folder] = views
	return views
}

func findFile(views []view, path string) *Recording {
	if len(views) == 0 {
		return nil
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	sum, _, err := outfile.SumFile(path)
	if err != nil {
		return nil
	}
	for _, v := range views {
		if r := v.holder(v.prefix+filepath.Base(path), sum); r != nil {
			return r
		}
	}
	return nil
}

// holder returns the recording of the file that has some name and sum, or nil.
func (v view) holder(name, sum string) *Recording {
	if isPart(name) {
		return v.openRecording(name)
	}
	l, fault := v.lineOf(name, sum)
	if l == nil && isStorage(name) {
		l = v.movedTo(name, sum)
	}
	if l == nil {
		return nil
	}
	r := v.recording(l)
	r.Fault = fault
	if r.FromChanged {
		r.Fault = Changed
	}
	return &r
}

func (v view) lineOf(name, sum string) (*line, Fault) {
	// A default name tells which list to look in first.
	if start, ok := startOf(filepath.Base(name)); ok {
		lines, _ := v.catalog.namedIn(name, func() error { return v.catalog.loadAround(start) })
		for _, l := range lines {
			if l.SHA256 == sum {
				return l.line, ""
			}
		}
	}
	if owner := v.ownerOf(name, sum); owner != nil {
		return owner, ""
	}
	lines, _ := v.catalog.named(name) // a list that cannot be read does not have it
	for _, l := range lines {
		if l.WAV == name && l.WAVSHA256 == sum {
			return l.line, ""
		}
	}
	latest := v.latestOf(name)
	if latest == nil {
		return nil, ""
	}
	return latest, Changed
}

func (v view) openRecording(name string) *Recording {
	open, _ := openLines(v.path) // a list that cannot be read does not have it
	if open[name] == nil {
		return nil
	}
	r := v.recording(open[name])
	r.SHA256 = ""
	r.Size = 0
	return &r
}
