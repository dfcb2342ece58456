package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/vocfile/vocfile/calls"
	"github.com/vocfile/vocfile/internal/text"
	"github.com/vocfile/vocfile/pcap2store"
)

func holdCommand() command {
	return command{
		name: "hold", summary: "Keep calls from being pruned, or release them",
		forms: []string{"[flags] DIR..."},
		about: "A hold keeps the whole of a call from prune and from a recorder's --keep, until\n" +
			"it is released. `vocfile calls DIR --held` lists the calls that have one.",
		examples: []string{"vocfile hold calls/ --party 5550107 --reason 'case 12'", "vocfile hold calls/ --id fe55638 --release"},
		flags: slices.Concat([]flag{
			{name: "reason", value: "TEXT", usage: "say why they are held"},
			{name: "release", usage: "take all holds off them"},
			jsonFlag, zoneFlag,
		}, wholeCallFlags()),
		run: runHold,
	}
}

func runHold(s *session, a *arguments) error {
	a.refuseEmptySelection()
	release := a.Bool("release")
	if release {
		a.refuse("a release takes off all holds, whatever their reason", flag{name: "reason"})
	}
	if len(a.String("reason")) > calls.MaxReason {
		a.mistake("reason", fmt.Errorf("it is over the limit of %d bytes", calls.MaxReason))
	}
	if len(a.operands) == 0 {
		return usagef("hold needs a directory")
	}
	if err := needDirectories(a.operands); err != nil {
		return err
	}
	if release && a.selection() == "" {
		return hint(usagef("--release needs a selection"), "give --held to release every call")
	}
	found, err := s.search(a, nil, a.operands, pcap2store.Options{CallID: a.String(callFlag.name)}, nil)
	if err != nil {
		return err
	}
	table := s.newCallTable()
	done := "held"
	if release {
		done = "released"
		err = found.Release(s.ctx, time.Now(), table.add)
	} else {
		err = found.Hold(s.ctx, calls.Hold{At: time.Now(), Reason: a.String("reason")}, table.add)
	}
	table.flush()
	switch {
	case err != nil:
		return err
	case table.total == 0 && release && found.Len() > 0:
		return hint(fmt.Errorf("%s: no call that matches %s is held", found.name, found.selection), "`vocfile calls --held` lists those that are")
	case table.total == 0:
		return found.nothing()
	}
	s.print("%s: %s %s", found.name, text.Count(table.total, "call"), done)
	return nil
}
