package repl

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// Closing any descriptor of a file drops every lock that the process has on it,
// and another program could then write under SQLite's feet. So the shell never
// opens a file of an open database, even to read it.

// databaseSuffixes follow a database's path in the names of its files.
var databaseSuffixes = []string{"", "-wal", "-shm", "-journal"}

// checkPath returns an error if a path leads to a file of an open database, or to
// where SQLite would make one.
func (s *session) checkPath(action, path string) error {
	if target, err := os.Stat(path); err == nil {
		return s.checkFiles(action, path, func(part string) bool { return isFile(part, target) })
	}
	directory, name := filepath.Split(followLinks(path))
	parent, err := os.Stat(directory + ".")
	if err != nil {
		return nil // opening it will say why
	}
	return s.checkFiles(action, path, func(part string) bool { return filepath.Base(part) == name && isFile(filepath.Dir(part), parent) })
}

// checkFiles returns an error if the path of any file of an open database matches.
func (s *session) checkFiles(action, path string, matches func(part string) bool) error {
	const name, file = 1, 2
	databases, err := s.ask(context.Background(), "PRAGMA database_list") // which takes no lock
	for _, database := range databases {
		if base := database[file].Text(); base != "" && slices.ContainsFunc(databaseSuffixes, func(suffix string) bool { return matches(base + suffix) }) {
			return fmt.Errorf("will not %s %s: it holds the database %s", action, path, database[name].Text())
		}
	}
	return err
}

func isFile(path string, target os.FileInfo) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, target)
}

// followLinks returns where a symbolic link to a missing file leads.
func followLinks(path string) string {
	const mostLinks = 40
	for range mostLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if directory, _ := filepath.Split(path); !filepath.IsAbs(target) {
			target = directory + target // Join would undo a .. that follows a link
		}
		path = target
	}
	return path
}

// checkRedirect ends a redirection to a file that has since been opened or
// attached as a database. Its descriptor is kept until the databases are closed.
func (s *session) checkRedirect() error {
	if s.redirect == nil {
		return nil
	}
	file := s.redirect.file
	target, err := file.Stat()
	if err == nil {
		err = s.checkFiles("write results to", file.Name(), func(part string) bool { return isFile(part, target) })
	}
	if err != nil {
		s.redirect, s.unclosed = nil, append(s.unclosed, file)
	}
	return err
}
