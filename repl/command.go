package repl

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/pqsh/pqsh/internal/render"
)

var (
	// errQuit ends a run, with the session's status.
	errQuit = errors.New("quit")
	// errUsage asks for a command's usage to be reported.
	errUsage = errors.New("usage")
)

// operand is what a command's arguments are completed to.
type operand uint8

const (
	noOperand operand = iota
	fileOperand
	tableOperand
	switchOperand
	modeOperand
	commandOperand
)

// dotCommand is an instruction to the shell, as opposed to SQL.
type dotCommand struct {
	name, parameters string
	least, most      int // arguments
	operand          operand
	run              func(s *session, ctx context.Context, args []string) error
	purpose          string
	details          string // with an example
}

func dotCommands() []dotCommand {
	const many = math.MaxInt
	return []dotCommand{
		{".tables", "[PATTERN]", 0, 1, tableOperand, (*session).tables, "list tables and views, and how each is uncertain",
			"PATTERN is as for LIKE.\n\n  .tables deal%"},
		{".schema", "[PATTERN]", 0, 1, tableOperand, (*session).schema, "show the statements that create and declare tables",
			"PATTERN is as for LIKE.\n\n  .schema deal"},
		{".indexes", "[PATTERN]", 0, 1, tableOperand, (*session).indexes, "list the indexes of tables",
			"PATTERN is as for LIKE.\n\n  .indexes deal"},
		{".open", "[-readonly] [FILE]", 0, 2, fileOperand, (*session).open, "change to another database, or to a new one in memory",
			"Whatever SET has changed goes back to its default.\n\n  .open -readonly sales.db"},
		{".read", "FILE", 1, 1, fileOperand, (*session).read, "run a script",
			"It may hold SQL and dot commands.\n\n  .read report.sql"},
		{".import", "[OPTIONS] FILE TABLE", 2, many, fileOperand, (*session).importFile, "load a file into a new or existing table",
			importHelp},
		{".dump", "[PATTERN]...", 0, many, tableOperand, (*session).dump, "write the database as a script",
			"The script restores rows, variables and declarations in an empty database.\nPatterns, as for LIKE, choose tables.\n\n  .once backup.sql\n  .dump"},
		{".zoom", "LO HI", 2, 2, noOperand, (*session).zoom, "refine the last histogram, from LO up to HI",
			"No table is read again.\n\n  SELECT HISTOGRAM(SUM(amount)) FROM deal;\n  .zoom 1000 2000"},
		{".next", "[N]", 0, 1, noOperand, (*session).next, "fetch N more answers, past TOPK or LIMIT",
			"N is 10 unless given. No table is read again.\n\n  SELECT TOPK(SUM(amount), 5) FROM deal;\n  .next 5"},
		{".plot", "FILE", 1, 1, fileOperand, (*session).plot, "save the last result as a chart, in FILE.svg or FILE.png",
			"Bounds are drawn as error bars.\n\n  SELECT HISTOGRAM(SUM(amount)) FROM deal;\n  .plot total.png"},
		{".mode", "[MODE]", 0, 1, modeOperand, (*session).mode, "choose box, csv, tsv, json, jsonl or markdown",
			"With no MODE it shows the present one.\n\n  .mode csv"},
		{".headers", "on|off", 1, 1, switchOperand, (*session).headers, "show or hide the names of columns",
			"JSON and Markdown always have them.\n\n  .headers off"},
		{".nullvalue", "[TEXT]", 0, 1, noOperand, (*session).nullValue, "choose what stands for NULL, except in JSON",
			"With no TEXT each mode goes back to its own way.\n\n  .nullvalue NA"},
		{".maxrows", "N", 1, 1, noOperand, (*session).maxRows, "summarise boxes of over N rows on a terminal; 0 for never",
			"It starts at 40. Files and pipes always get every row.\n\n  .maxrows 0"},
		{".output", "[FILE]", 0, 1, fileOperand, (*session).output, "send results to a file, or back to standard output",
			"The file is replaced.\n\n  .output report.txt\n  SELECT * FROM deal;\n  .output"},
		{".once", "FILE", 1, 1, fileOperand, (*session).once, "send the next result to a file",
			"The file is replaced.\n\n  .mode csv\n  .once total.csv\n  SELECT SUM(amount) FROM deal;"},
		{".print", "[TEXT]...", 0, many, noOperand, (*session).echo, "write a line of text",
			"It goes where results go.\n\n  .print \"Totals by region\""},
		{".timer", "on|off", 1, 1, switchOperand, (*session).setTimer, "report the time that each statement takes",
			"Times go to standard error.\n\n  .timer on"},
		{".bail", "on|off", 1, 1, switchOperand, (*session).setBail, "stop a script at its first error, or go on",
			"It starts on. Either way a batch with an error exits with status 1.\n\n  .bail off"},
		{".show", "", 0, 0, noOperand, (*session).showSettings, "show the shell's settings",
			"The engine's settings are shown by SQL:\n\n  SHOW ALL;"},
		{".help", "[COMMAND]", 0, 1, commandOperand, (*session).help, "show this list, or an example of a command",
			"A command may be shortened to any start that only it has.\n\n  .help plot"},
		{".quit", "", 0, 0, noOperand, (*session).exit, "leave", "An open transaction is rolled back.\n\n  .quit"},
		{".exit", "[STATUS]", 0, 1, noOperand, (*session).exit, "leave, with an exit status",
			"An open transaction is rolled back.\n\n  .exit 3"},
	}
}

func (c dotCommand) usage() string { return strings.TrimSpace(c.name + " " + c.parameters) }

func commandNames() (names []string) {
	for _, c := range dotCommands() {
		names = append(names, c.name)
	}
	return names
}

// findCommand returns the one command whose name starts with word.
func findCommand(word string) (dotCommand, error) {
	var found dotCommand
	var names []string
	for _, c := range dotCommands() {
		if strings.HasPrefix(c.name, strings.ToLower(word)) && word != "." {
			found, names = c, append(names, c.name)
		}
	}
	switch near := nearest(word, commandNames()); {
	case len(names) == 1:
		return found, nil
	case len(names) > 1:
		return found, fmt.Errorf("%s could be %s", word, strings.Join(names, " or "))
	case near != "":
		return found, fmt.Errorf("unknown command %s%s", word, didYouMean(near))
	}
	return found, fmt.Errorf("unknown command %s; .help lists the commands", render.Clip(word, 40))
}

func isCommand(line string) bool { return strings.HasPrefix(strings.TrimLeft(line, " \t"), ".") }

// command runs a line that starts with a dot.
func (s *session) command(ctx context.Context, line string) error {
	words, err := splitWords(line)
	if err != nil {
		return err
	}
	c, err := findCommand(words[0])
	if err != nil {
		return err
	}
	for i := 1; i < len(words) && c.operand == fileOperand; i++ {
		words[i] = expandHome(words[i])
	}
	if err = errUsage; c.least < len(words) && len(words)-1 <= c.most {
		err = c.run(s, ctx, words[1:])
	}
	if err == errUsage {
		return fmt.Errorf("usage: %s", c.usage())
	}
	return err
}

const importHelp = `Names come from the header, types from the values. FILE is - for standard input.
It may be CSV, TSV, JSON Lines or xlsx, gzipped or not. Options settle what it
leaves in doubt:

  --separator C    the character between fields, or tab, or none
  --decimal C      the decimal mark: a point or a comma
  --encoding NAME  such as utf-16le or windows-1252
  --header N       the line of the header, or 0 if there is none
  --footer N       how many rows to drop from the end
  --text COLUMN    store a column as written
  --sheet NAME     the sheet of a workbook

  .import deals.csv deal
  .import --decimal , --text zip umsatz.csv sale`

const helpExample = `
Anything else is SQL, and ends with a semicolon:

  .import deals.csv deal
  ALTER TABLE deal SET PROBABILITY chance;
  SELECT region, EXPECTED(SUM(amount)) FROM deal GROUP BY region;
  SELECT PROBABILITY(SUM(amount) >= 5000) FROM deal;
  SELECT HISTOGRAM(SUM(amount)) FROM deal;
  .plot total.png
  SIMULATE SELECT region, RANK() OVER (ORDER BY SUM(amount) DESC) FROM deal GROUP BY region;

Tab completes, and Ctrl-R searches the history. Ctrl-C abandons the input or
stops the running statement. Ctrl-D leaves.
`

func (s *session) help(_ context.Context, args []string) error {
	if len(args) > 0 {
		c, err := findCommand("." + strings.TrimPrefix(args[0], "."))
		if err != nil {
			return err
		}
		return s.emitText(fmt.Sprintf("%s\n\n%s%s.\n%s\n", c.usage(), strings.ToUpper(c.purpose[:1]), c.purpose[1:], c.details))
	}
	const column = 20
	var text strings.Builder
	for _, c := range dotCommands() {
		usage := c.usage()
		if len(usage) > column {
			usage += "\n" + strings.Repeat(" ", column)
		}
		fmt.Fprintf(&text, "%-*s %s\n", column, usage, c.purpose)
	}
	return s.emitText(text.String() + helpExample)
}
