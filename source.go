package pqsh

import (
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/pqsh/pqsh/internal/fault"
	"github.com/pqsh/pqsh/internal/session"
	"github.com/pqsh/pqsh/internal/token"
)

// uriParameters are those of a file: URI that SQLite is to have.
var uriParameters = []string{"mode", "immutable", "nolock", "vfs", "psow", "modeof"}

var memoryDatabases atomic.Int64

// parseSource reads a data source. It returns the settings as SET statements.
func parseSource(dsn string) (options session.Options, settings string, err error) {
	path, query, _ := strings.Cut(dsn, "?")
	parameters, err := url.ParseQuery(query)
	if err != nil {
		return options, "", fault.New(fault.Invalid, "bad settings in the data source %q: %v", dsn, err)
	}
	isURI, forSQLite := strings.HasPrefix(path, "file:"), []string{}
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		switch text := parameters.Get(name); {
		case name == "readonly":
			if options.ReadOnly, err = strconv.ParseBool(text); err != nil {
				return options, "", fault.New(fault.Invalid, "readonly cannot be %q: it takes true or false", text)
			}
		case isURI && name == "cache": // a pool needs none, and it would turn waits for a lock into errors
		case isURI && slices.Contains(uriParameters, name):
			forSQLite = append(forSQLite, name+"="+strings.ReplaceAll(url.QueryEscape(text), "+", "%20"))
		default:
			settings += "SET " + token.Quote(name) + " = " + Text(text).String() + ";"
		}
	}
	switch options.Path = path; {
	case !slices.Contains([]string{"", ":memory:", "file:", "file::memory:"}, path) && !(isURI && parameters.Get("mode") == "memory"):
		if len(forSQLite) > 0 {
			options.Path += "?" + strings.Join(forSQLite, "&")
		}
	case isURI && parameters.Get("cache") == "shared": // by every pool that gives the name
		options.Shared = path
	default:
		options.Shared = strconv.FormatInt(memoryDatabases.Add(1), 10)
	}
	return options, settings, nil
}
