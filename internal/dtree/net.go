package dtree

// Net is a disjunction of terms that are independent once some variables are
// known. It stands for the Shannon expansion of all those variables, last to
// first, with equal subtrees shared. Holding tables instead of that tree's
// nodes makes it linear in size, and quick to evaluate.
type Net struct {
	// Variables are in the order in which to eliminate them.
	Variables []NetVariable
	Terms     []NetTerm
}

// NetVariable is a variable with the law Probs or, if that is nil, with the
// outcomes that the node's Kids[Event] holds and that it does not.
type NetVariable struct {
	Probs []float64
	Event int
	Label string
	// Sources are as in More, for all of Probs but the last.
	Sources []uint32
}

// NetTerm is an event for each outcome of the variables in Scope, which is
// ascending. They are the node's Kids from First on, with the outcome of
// Scope[0] varying fastest.
type NetTerm struct {
	Scope []int32
	First int
}
