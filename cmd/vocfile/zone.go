package main

import (
	"cmp"
	"os"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have none
)

const zoneVariable = "VOCFILE_TZ"

var zoneFlag = flag{name: "tz", value: "ZONE", usage: "show and read times in ZONE, such as Europe/Helsinki or local (default UTC)"}

// zoneOf returns the zone of a command.
func zoneOf(c command, a *arguments) (*time.Location, error) {
	if !hasFlag(c.flags, zoneFlag) {
		return time.UTC, nil
	}
	name := a.String(zoneFlag.name)
	source := "--" + zoneFlag.name
	if !a.IsSet(zoneFlag.name) {
		name = cmp.Or(os.Getenv(zoneVariable), "UTC")
		source = zoneVariable
	}
	switch strings.ToLower(name) {
	case "local":
		return time.Local, nil
	case "utc":
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" {
		return nil, hint(usagef("%s: %q is not a known zone", source, name), "give local, or a name from the IANA database with its capitals, such as Europe/Helsinki or America/New_York")
	}
	return zone, nil
}
