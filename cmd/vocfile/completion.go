package main

import (
	"fmt"
	"io"
	"strings"
)

// The scripts are plain tables. Those of cli call the program back on each key
// press, and can run the command that is being completed.
var completions = map[string]func(io.Writer, []command){"bash": completeBash, "zsh": completeZsh, "fish": completeFish}

func completionCommand() command {
	return command{
		name: "completion", summary: "Print the completion script for bash, zsh or fish",
		forms:    []string{"bash|zsh|fish"},
		about:    "The Debian package installs these. Without it, the folder in the example may\nhave to be made first.",
		examples: []string{"vocfile completion bash > ~/.local/share/bash-completion/completions/vocfile"},
		run: func(s *session, a *arguments) error {
			if len(a.operands) != 1 || completions[a.operands[0]] == nil {
				return usagef("completion needs one of bash, zsh and fish")
			}
			var script strings.Builder
			completions[a.operands[0]](&script, commands())
			s.result([]byte(script.String()))
			return nil
		},
	}
}

func completeBash(w io.Writer, all []command) {
	var names []string
	fmt.Fprint(w, "_vocfile() {\n\tlocal word=${COMP_WORDS[COMP_CWORD]} candidate words=\n\tcase \"${COMP_WORDS[1]} ${COMP_WORDS[COMP_CWORD-1]} $word\" in\n")
	for _, c := range all {
		flags := []string{"--help"}
		for _, f := range c.flags {
			flags = append(flags, "--"+f.name)
			if f.choices != nil {
				fmt.Fprintf(w, "\t'%s --%s '*) words='%s' ;;\n", c.name, f.name, strings.Join(f.choices, " "))
			}
		}
		fmt.Fprintf(w, "\t'%s '*' -'*) words='%s' ;;\n", c.name, strings.Join(flags, " "))
		names = append(names, c.name)
	}
	fmt.Fprintf(w, "\tesac\n\t[ \"$COMP_CWORD\" = 1 ] && words='%s help --version'\n", strings.Join(names, " "))
	fmt.Fprint(w, "\tCOMPREPLY=()\n\tfor candidate in $words; do\n\t\t[[ $candidate == \"$word\"* ]] && COMPREPLY+=(\"$candidate\")\n\tdone\n\treturn 0\n}\ncomplete -o default -F _vocfile vocfile\n")
}

func completeZsh(w io.Writer, all []command) {
	fmt.Fprint(w, "#compdef vocfile\n\nif (( CURRENT == 2 )); then\n\tlocal -a subcommands=(\n")
	for _, c := range all {
		fmt.Fprintf(w, "\t\t%s\n", quote(c.name+":"+c.summary))
	}
	fmt.Fprint(w, "\t)\n\t_describe command subcommands\n\treturn\nfi\nshift words\n(( CURRENT-- ))\ncase $words[1] in\n")
	for _, c := range all {
		fmt.Fprintf(w, "%s) _arguments \\\n", c.name)
		for _, f := range c.flags {
			spec := "*--" + f.name + "[" + f.usage + "]"
			if f.choices != nil {
				spec += ":" + f.value + ":(" + strings.Join(f.choices, " ") + ")"
			} else if f.value != "" {
				spec += ":" + f.value + ":_files"
			}
			fmt.Fprintf(w, "\t%s \\\n", quote(spec))
		}
		fmt.Fprint(w, "\t'*:file:_files' ;;\n")
	}
	fmt.Fprint(w, "esac\n")
}

func completeFish(w io.Writer, all []command) {
	for _, c := range all {
		fmt.Fprintf(w, "complete -c vocfile -n __fish_use_subcommand -f -a %s -d %s\n", c.name, quote(c.summary))
		for _, f := range c.flags {
			fmt.Fprintf(w, "complete -c vocfile -n '__fish_seen_subcommand_from %s' -l %s -d %s", c.name, f.name, quote(f.usage))
			if f.short != "" {
				fmt.Fprintf(w, " -s %s", f.short)
			}
			if f.choices != nil {
				fmt.Fprintf(w, " -x -a '%s'", strings.Join(f.choices, " "))
			} else if f.value != "" {
				fmt.Fprint(w, " -r")
			}
			fmt.Fprintln(w)
		}
	}
}
