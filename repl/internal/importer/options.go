package importer

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/encoding/htmlindex"
)

// Options settle what a file leaves in doubt. The zero Options detect everything.
type Options struct {
	separator string // one byte; noSeparator for a file of one column
	decimal   string // "." or ","
	encoding  string // as htmlindex names it
	sheet     string
	text      []string // columns to store as written

	header, footer       int
	hasHeader, hasFooter bool
}

// Set applies the option called name, which is written with its two dashes.
func (o *Options) Set(name, value string) (err error) {
	switch name {
	case "--separator":
		o.separator, err = parseSeparator(value)
	case "--decimal":
		if o.decimal = value; value != "." && value != "," {
			err = errors.New("a point or a comma")
		}
	case "--encoding":
		o.encoding, err = parseEncoding(value)
	case "--sheet":
		o.sheet = value
	case "--text":
		o.text = append(o.text, value)
	case "--header":
		o.hasHeader = true
		if o.header, err = strconv.Atoi(value); err != nil || o.header < 0 {
			err = errors.New("the number of a line, or 0 for no header")
		}
	case "--footer":
		o.hasFooter = true
		if o.footer, err = strconv.Atoi(value); err != nil || o.footer < 0 {
			err = errors.New("a number of rows")
		}
	default:
		return fmt.Errorf("unknown option %s; the options are --decimal, --encoding, --footer, --header, --separator, --sheet and --text", name)
	}
	if err != nil {
		return fmt.Errorf("%s takes %w, not %q", name, err, value)
	}
	return nil
}

func parseSeparator(value string) (string, error) {
	switch {
	case value == "tab", value == `\t`, value == "\t":
		return "\t", nil
	case value == "none":
		return string(rune(noSeparator)), nil
	case len(value) == 1 && value[0] < unicode.MaxASCII && !strings.ContainsAny(value, "\"\r\n"):
		return value, nil
	}
	return "", errors.New("one ASCII character, tab or none")
}

func parseEncoding(value string) (string, error) {
	if e, err := htmlindex.Get(value); err == nil {
		if name, err := htmlindex.Name(e); err == nil && name != "replacement" {
			return name, nil
		}
	}
	return "", errors.New("a name such as windows-1252, macintosh or shift_jis")
}
