package rewrite

import (
	"strings"

	"github.com/pqsh/pqsh/internal/ast"
	"github.com/pqsh/pqsh/internal/plan"
)

// answerName returns which of the answerNames a bound expression beside summaries is, or "".
func answerName(e *ast.Expr) string {
	if name, ok := strings.CutPrefix(e.Text, plan.ResultColumn); ok && e.Kind == ast.Call {
		return name
	} else if e.Kind == ast.Name {
		return e.Path[0]
	}
	return ""
}
