package main

import (
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"
)

// version is set by the release build. Otherwise the build information has it.
var version string

// command is one subcommand.
type command struct {
	name, summary string
	forms         []string // its operands, a line for each way to call it
	about         string
	examples      []string
	flags         []flag
	run           func(*session, *arguments) error
}

func commands() []command {
	return []command{
		convertCommand(), callsCommand(), streamsCommand(), infoCommand(), playCommand(), serveCommand(), decodersCommand(),
		recordCommand(), sendCommand(), archiveCommand(), exportCommand(), holdCommand(), verifyCommand(), pruneCommand(), completionCommand(),
	}
}

const commandHelp = `{{.Usage}}

Usage:
{{.UsageText}}

{{.Description}}
`

const appHelp = `vocfile keeps and plays EVRC, SMV, MELPe, TSVCIS and TETRA calls, and on request
those in the other codecs of a telephone. "vocfile decoders" lists them all.

Usage:
  vocfile COMMAND [flags] [operands]
  vocfile --version

Commands:{{range .VisibleCommands}}
  {{.Name}}{{"\t"}}{{.Usage}}{{end}}

Example:
  vocfile convert testdata/day.pcap kept/
  vocfile calls kept/ --party 5550109
  vocfile play kept/ --party 5550109 --stereo -o unit9.wav

testdata/ is in the source, and in /usr/share/doc/vocfile of the Debian package.

"vocfile COMMAND --help" lists a command's flags, and vocfile(1) is the manual.
`

func (s *session) execute(args []string) error {
	if len(args) == 0 {
		return hint(usagef("no command"), "try `vocfile convert CAPTURE calls/`, or `vocfile help`")
	}
	if args[0] == "help" {
		args = append(slices.Clone(args[1:min(2, len(args))]), "--help")
	}
	app := &cli.App{
		Name: "vocfile", Writer: s.console, ErrWriter: s.stderr, CustomAppHelpTemplate: appHelp,
		HideHelpCommand: true, HideVersion: true, DisableSliceFlagSeparator: true,
		ExitErrHandler: func(*cli.Context, error) {},
	}
	var names []string
	for _, c := range commands() {
		app.Commands = append(app.Commands, s.cliCommand(c))
		names = append(names, c.name)
		if c.name == args[0] {
			rest, err := flagsFirst(c, args[1:])
			if err != nil {
				return err
			}
			args = append([]string{c.name}, rest...)
		}
	}
	switch {
	case args[0] == "--version" || args[0] == "version":
		s.print("vocfile %s", buildVersion())
		return nil
	case args[0] == "--help" || args[0] == "-h":
		args = args[:1]
	case !slices.Contains(names, args[0]):
		return hint(usagef("unknown command %q", args[0]), "the command comes first, and is one of %s", strings.Join(names, ", "))
	}
	return app.RunContext(s.ctx, append([]string{"vocfile"}, args...))
}

func (s *session) cliCommand(c command) *cli.Command {
	out := &cli.Command{
		Name: c.name, Usage: c.summary, CustomHelpTemplate: commandHelp, HideHelpCommand: true,
		UsageText:    "  vocfile " + c.name + " " + strings.Join(c.forms, "\n  vocfile "+c.name+" "),
		Description:  c.about + "\n\nExample:\n  " + strings.Join(c.examples, "\n  ") + flagHelp(c.flags),
		OnUsageError: func(_ *cli.Context, err error, _ bool) error { return c.misuse(err) },
		Action: func(ctx *cli.Context) error {
			a := &arguments{Context: ctx, operands: ctx.Args().Slice()}
			s.json = ctx.Bool("json")
			zone, err := zoneOf(c, a)
			if err != nil {
				return err
			}
			s.zone = zone
			a.now = time.Now().In(zone)
			err = c.run(s, a)
			if isUsage(err) && adviceFor(err) == "" {
				return c.misuse(err)
			}
			return err
		},
	}
	for _, f := range c.flags {
		out.Flags = append(out.Flags, f.cli())
	}
	return out
}

func (c command) misuse(err error) error {
	return hint(usageError{err}, "as in `%s`; see `vocfile %s --help`", c.examples[0], c.name)
}

// flagsFirst moves the flags before the operands, since cli stops reading
// flags at the first operand.
func flagsFirst(c command, args []string) ([]string, error) {
	var flags, operands []string
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			operands = append(operands, args[i+1:]...)
			break
		}
		if len(arg) < 2 || arg[0] != '-' {
			operands = append(operands, arg)
			continue
		}
		written, _, hasValue := strings.Cut(arg, "=")
		name := strings.TrimPrefix(written[1:], "-")
		if name == "help" || name == "h" {
			return []string{"--help"}, nil
		}
		at := slices.IndexFunc(c.flags, func(f flag) bool { return f.isCalled(name) })
		if at < 0 {
			return nil, c.misuse(fmt.Errorf("%s has no flag %s", c.name, written))
		}
		flags = append(flags, arg)
		if c.flags[at].value != "" && !hasValue {
			i++
			if i == len(args) {
				return nil, c.misuse(fmt.Errorf("%s needs a value", written))
			}
			flags = append(flags, args[i])
		}
	}
	return slices.Concat(flags, []string{"--"}, operands), nil
}

func buildVersion() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "(unknown)"
	}
	v := version
	if v == "" {
		v = info.Main.Version
	}
	return v + " " + info.GoVersion
}
