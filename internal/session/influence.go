package session

import "github.com/pqsh/pqsh/internal/fault"

// checkIdleInfluence refuses INFLUENCE if its query has turned out to be certain.
func (st *statement) checkIdleInfluence() error {
	switch {
	case !st.Influence || st.influenced:
		return nil
	case !st.settings.uncertainty:
		return fault.New(fault.Invalid, "INFLUENCE needs uncertain rows, but uncertainty is off: SET uncertainty = on")
	}
	return fault.New(fault.Invalid, "INFLUENCE needs a query whose own number rests on uncertain rows, and this one is certain")
}
