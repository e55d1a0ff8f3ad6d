package schema

import "github.com/pqsh/pqsh/internal/token"

// Stored evidence is a view whose name starts with EvidencePrefix, and whose query is
// EvidenceHead and then the condition.
const (
	EvidencePrefix = "pq_evidence_"
	EvidenceHead   = "SELECT 1 WHERE "
)

// Evidence is a condition that the worlds must meet.
type Evidence struct {
	// Schema and Name are empty unless it is stored.
	Schema, Name string
	// Query has a row where the condition holds.
	Query token.List
}

// Given returns the evidence of a condition.
func Given(condition token.List) Evidence {
	return Evidence{Query: append(token.Made(EvidenceHead, condition[0].Pos), condition...)}
}

// ConditionOf returns the condition in the query of some evidence, or in the statement that makes its view.
func ConditionOf(query token.List) token.List {
	return query[min(query.Find(0, "where")+1, len(query)):]
}
