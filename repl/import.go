package repl

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/pqsh/pqsh/repl/internal/importer"
)

// importFile runs .import.
func (s *session) importFile(ctx context.Context, args []string) error {
	path, table, options, err := parseImport(args)
	if err != nil {
		return err
	}
	var notices []string
	if path == "-" || path == "/dev/stdin" {
		notices, err = s.importStdin(ctx, table, options)
	} else if err = s.checkPath("import", expandHome(path)); err == nil {
		notices, err = importer.Import(ctx, s.conn, expandHome(path), table, options)
	}
	s.notify(notices)
	return err
}

func (s *session) importStdin(ctx context.Context, table string, options importer.Options) ([]string, error) {
	const remedy = `it cannot hold both statements and data, so use pqsh -c ".import - TABLE" < FILE`
	if file, _ := s.stdin.(*os.File); s.stdin == nil || isTerminal(file) {
		return nil, errors.New("cannot import standard input: " + remedy)
	}
	notices, err := importer.ImportStream(ctx, s.conn, s.stdin, "standard input", table, options)
	if errors.Is(err, importer.ErrEmpty) {
		err = fmt.Errorf("%w; %s", err, remedy)
	}
	return notices, err
}

// parseImport takes options anywhere among the arguments, as --name VALUE or
// --name=VALUE.
func parseImport(args []string) (path, table string, options importer.Options, err error) {
	var names []string
	for i := 0; i < len(args); i++ {
		if !strings.HasPrefix(args[i], "--") {
			names = append(names, args[i])
			continue
		}
		name, value, joined := strings.Cut(args[i], "=")
		if !joined {
			if i++; i == len(args) {
				return "", "", options, fmt.Errorf("%s needs a value", name)
			}
			value = args[i]
		}
		if err := options.Set(name, value); err != nil {
			return "", "", options, err
		}
	}
	if len(names) != 2 {
		return "", "", options, errors.New("usage: .import [OPTIONS] FILE TABLE")
	}
	return names[0], names[1], options, nil
}
