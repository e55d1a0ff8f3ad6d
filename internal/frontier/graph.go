// Package frontier works through a narrow graph one arc at a time. The frontier is
// the vertices that have some of their arcs behind and some ahead. What has been
// decided matters only through them, so a small frontier means few cases.
package frontier

// Source is the vertex at which all paths begin. It has no arcs into it.
const Source = -1

// Graph is a directed graph whose arcs and vertices are there only if their guards hold.
type Graph[Guard comparable] struct {
	Into [][]Arc[Guard] // by vertex
	Own  []Guard
}

// Arc leads from one vertex to another.
type Arc[Guard comparable] struct {
	From, To int32
	Guard    Guard
}

// Target is the event that a path arrives at a vertex, whether or not the vertex's
// own guard holds.
type Target[Guard comparable] struct {
	// Graph is nil if no cycle lies on the way, or if the paths begin further on.
	Graph  *Graph[Guard]
	Vertex int32
}

// Arcs returns those from which the target can be reached.
func (t Target[Guard]) Arcs() []Arc[Guard] {
	arcs, seen := append([]Arc[Guard](nil), t.Graph.Into[t.Vertex]...), map[int32]bool{Source: true, t.Vertex: true}
	for i := 0; i < len(arcs); i++ {
		if from := arcs[i].From; !seen[from] {
			seen[from], arcs = true, append(arcs, t.Graph.Into[from]...)
		}
	}
	return arcs
}
