package calls

import (
	"context"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/vocfile/vocfile/internal/outfile"
)

// movedTo returns the line of the recording that an unlisted file holds, if that is
// missing from its own place. Where several recordings have the file's sum, or its
// name says that it is another, the sum alone decides nothing.
func (d *directory) movedTo(name, sum string) *line {
	named := describeByName(name)
	var candidates []listed
	known := true
	if named.Timed() {
		named.DurationMS = 2                                               // a default name has whole milliseconds
		candidates, _ = d.catalog.beginningLike(&named, d.catalog.loadAll) // what cannot be read has no line
	} else {
		candidates, known = d.catalog.withSum(sum)
	}
	candidates = slices.DeleteFunc(candidates, func(l listed) bool {
		if l.SHA256 != sum {
			return true
		}
		fault, _ := d.glance(l.line, l.list.storedAt())
		return fault != Missing
	})
	if len(candidates) == 0 || !known {
		return nil
	}
	isOther := func(l listed) bool { return !l.recording().isSame(candidates[0].recording()) }
	if slices.ContainsFunc(candidates, isOther) {
		candidates = slices.DeleteFunc(candidates, func(l listed) bool { return path.Base(l.File) != path.Base(name) })
	}
	if len(candidates) == 0 || slices.ContainsFunc(candidates, isOther) {
		return nil
	}
	return candidates[0].line
}

// placeOf returns the name under which a recording lies that is missing from its own.
// The first call reads all lists and all names.
func (d *directory) placeOf(ctx context.Context, l *line) (name string, found bool) {
	if d.places == nil {
		d.places = map[uint64]string{}
		for _, name := range d.unlistedFiles(ctx) {
			sum, _, err := outfile.SumFile(d.pathOf(name))
			if err != nil || ctx.Err() != nil {
				continue
			}
			if moved := d.movedTo(name, sum); moved != nil {
				d.places[placeKey(moved)] = name
			}
		}
	}
	name, found = d.places[placeKey(l)]
	return name, found
}

func placeKey(l *line) uint64 { return hashOf(l.File, l.SHA256) + uint64(l.Start.UnixMilli()) }

func (d *directory) unlistedFiles(ctx context.Context) (unlisted []string) {
	lists, _ := listsOf(d.path) // a search reports what cannot be read
	var names []uint64
	for _, l := range lists {
		_ = l.scanRecordings(func(s *summary, _ int64) { names = append(names, hashOf(trimPart(s.file))) })
	}
	slices.Sort(names)
	_ = eachOwnFile(ctx, d.path, "", func(name string) {
		if _, isListed := slices.BinarySearch(names, hashOf(trimPart(name))); !isListed && isStorage(name) {
			unlisted = append(unlisted, name)
		}
	})
	slices.Sort(unlisted)
	return unlisted
}

// eachOwnFile gives the names of the regular files in a folder of a directory and
// below it, but for hidden ones and those of an inner directory that has lists.
func eachOwnFile(ctx context.Context, dir, folder string, each func(name string)) error {
	var below []string
	err := eachEntry(inDirectory(dir, folder), func(e fs.DirEntry) error {
		switch {
		case strings.HasPrefix(e.Name(), "."):
		case e.IsDir():
			below = append(below, folder+e.Name()+"/")
		case e.Type().IsRegular():
			each(folder + e.Name())
		}
		return ctx.Err()
	})
	for _, inner := range below {
		if ctx.Err() == nil && !hasLists(inDirectory(dir, inner)) {
			_ = eachOwnFile(ctx, dir, inner, each) // what cannot be read holds nothing that could be used
		}
	}
	return err
}

// hasLists also takes a directory that a recorder has only just begun to fill.
func hasLists(dir string) bool {
	if exists(filepath.Join(dir, stateDir)) {
		return true
	}
	manifests, _ := manifestsOf(dir)
	return len(manifests) > 0
}
