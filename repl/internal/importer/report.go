package importer

import (
	"fmt"
	"strings"

	"github.com/pqsh/pqsh/internal/token"
)

// maxRemarks keeps a wide file from filling the screen.
const maxRemarks = 30

// report gathers what was detected, other than what a plain CSV file has.
type report struct {
	form    []string // of the file as a whole: "gzip", "UTF-16"
	remarks []string
}

func (r *report) detect(form string) { r.form = append(r.form, form) }

func (r *report) remark(remark string) { r.remarks = append(r.remarks, remark) }

func (r *report) notices(rows int) []string {
	var notices []string
	if len(r.form) > 0 {
		notices = append(notices, fmt.Sprintf("read %s: %s", plural(rows, "row"), strings.Join(r.form, ", ")))
	}
	notices = append(notices, r.remarks[:min(len(r.remarks), maxRemarks)]...)
	if more := len(r.remarks) - maxRemarks; more > 0 {
		notices = append(notices, "and "+plural(more, "more notice")+"; .schema shows the type of each column")
	}
	return notices
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// argument writes a word as it is typed in a dot command.
func argument(word string) string {
	if word == "" || strings.ContainsAny(word, " \t;'\"") {
		return token.Quote(word)
	}
	return word
}

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }
