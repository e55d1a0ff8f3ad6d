package session

import (
	"strconv"

	"github.com/pqsh/pqsh/internal/plan"
	"github.com/pqsh/pqsh/internal/value"
	"github.com/pqsh/pqsh/rewrite"
)

// estimate runs ESTIMATE.
func (st *statement) estimate() (*Result, error) {
	if err := st.checkSyntax(); err != nil {
		return nil, err
	}
	graph, err := rewrite.Graph(st.catalog, st.Query)
	if err != nil {
		return nil, err
	}
	estimator, err := st.catalog.Estimator(graph, plan.Sizing{Method: st.settings.synopsis.Method, Args: st.args, Cache: &st.synopses})
	if err != nil {
		return nil, err
	}
	e := estimator.Estimate()
	if !st.settings.uncertainty {
		e.Expected = e.Rows
	}
	bound := value.Float(e.Bound)
	if e.Bound < 1<<53 {
		bound = value.Int(int64(e.Bound))
	}
	result := listed([]string{"estimate", "upper_bound", "expected"}, [][]value.Value{{approximate(e.Rows), bound, approximate(e.Expected)}})
	result.Notices = estimator.Notices()
	return result, nil
}

// approximate returns a size without the noise in its last digits, or NULL for NaN.
func approximate(size float64) value.Value {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(size, 'e', 11, 64), 64)
	return value.Float(rounded)
}
