package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
)

const usage = `usage: pqsh [flags] [DATABASE] [SQL | FILE.sql]...

Runs SQL over SQLite tables whose rows are only probably true. With no DATABASE
it works in memory. With no SQL or file it reads standard input, which on a
terminal is an interactive shell.

  -c SQL           run statements or dot commands; may be repeated
  -f FILE          run a script, or standard input for -; may be repeated
  -cmd SQL         run this first, and still read standard input
  -init FILE       the same, from a file
  -readonly        refuse every change to the database
  -box             draw results in a box, with bars on a terminal (the default)
  -csv, -tsv       print a header and rows, with every digit
  -json            print an array of objects for each result, with every digit
  -jsonl           print an object for each row, with every digit
  -markdown        print a Markdown table
  -[no]header      show or hide the names of columns
  -nullvalue TEXT  print TEXT for NULL
  -[no]bail        stop at the first error (the default), or go on
  -version         show the version
  -help            show this text

Flags may stand anywhere, with one dash or two. Scripts run in the order given.
The dot command .help lists the others, with examples.
`

// commandLine is what the arguments ask for.
type commandLine struct {
	database                string
	setup, scripts          []script
	format                  string
	readOnly, help, version bool
}

// script is SQL text, or the path of a file of it.
type script struct {
	text   string
	isFile bool
}

// parse does not use package flag, which stops at the first operand and takes SQL
// that starts with a comment for a flag.
func parse(args []string) (commandLine, error) {
	var line commandLine
	first, flagsEnded := true, false
	for i := 0; i < len(args); i++ {
		arg := args[i]
		spelling, value, hasValue := strings.Cut(arg, "=")
		if flagsEnded || len(arg) < 2 || arg[0] != '-' || strings.ContainsAny(spelling, " \t\n") {
			line.addOperand(arg, first)
			first = false
			continue
		}
		switch name := strings.TrimPrefix(spelling[1:], "-"); {
		case arg == "--":
			flagsEnded = true
		case slices.Contains([]string{"c", "f", "cmd", "init", "nullvalue"}, name):
			if !hasValue {
				if i++; i == len(args) {
					return line, fmt.Errorf("flag %s needs a value", arg)
				}
				value = args[i]
			}
			if err := line.set(name, value); err != nil {
				return line, err
			}
		case hasValue || !line.turnOn(name):
			return line, fmt.Errorf("unknown flag %s; -help lists the flags", arg)
		}
	}
	return line, nil
}

// set takes a flag that has a value.
func (line *commandLine) set(name, value string) error {
	switch name {
	case "c", "f":
		line.scripts = append(line.scripts, script{value, name == "f"})
	case "cmd", "init":
		line.setup = append(line.setup, script{value, name == "init"})
	case "nullvalue":
		if strings.Contains(value, "\n") {
			return errors.New("flag -nullvalue takes one line of text")
		}
		line.setup = append(line.setup, script{text: `.nullvalue "` + strings.ReplaceAll(value, `"`, `""`) + `"`})
	}
	return nil
}

// commandFlags are the flags that stand for dot commands.
var commandFlags = map[string]string{
	"header": ".headers on", "headers": ".headers on", "noheader": ".headers off", "noheaders": ".headers off",
	"bail": ".bail on", "nobail": ".bail off",
}

// turnOn takes a flag that has no value, and reports whether there is such a flag.
func (line *commandLine) turnOn(name string) bool {
	switch _, notMode := render.ParseMode(name); {
	case notMode == nil:
		line.format = name
	case commandFlags[name] != "":
		line.setup = append(line.setup, script{text: commandFlags[name]})
	case name == "readonly":
		line.readOnly = true
	case name == "version":
		line.version = true
	case name == "help" || name == "h":
		line.help = true
	default:
		return false
	}
	return true
}

var (
	databaseExtensions = []string{".db", ".db3", ".sqlite", ".sqlite3", ".pqsh"}

	// sqlStart matches a comment, a dot command, or a word that starts a statement.
	sqlStart = regexp.MustCompile(`(?i)^\s*(--|/\*|\.[a-z]+(\s|;|$)|(` +
		`alter|analyze|attach|begin|commit|create|delete|detach|drop|end|estimate|explain|insert|pragma|` +
		`reindex|release|replace|rollback|savepoint|select|set|show|simulate|update|vacuum|values|with)([\s;(*'"]|$))`)
)

// addOperand tells a script file, SQL and the database apart. Only the first
// operand can be the database.
func (line *commandLine) addOperand(arg string, first bool) {
	extension := strings.ToLower(filepath.Ext(arg))
	_, err := os.Stat(arg)
	exists := err == nil
	isSQL := !exists && (sqlStart.MatchString(arg) || strings.ContainsAny(arg, ";\n"))
	// Several words that are no path are more likely misspelt SQL than a new file.
	isWords := !exists && strings.Contains(arg, " ") && filepath.Base(arg) == arg
	switch {
	case arg == "-" || extension == ".sql" && !isSQL:
		line.scripts = append(line.scripts, script{arg, true})
	case first && !isSQL && (!isWords || slices.Contains(databaseExtensions, extension)):
		line.database = arg
	default:
		line.scripts = append(line.scripts, script{arg, false})
	}
}
