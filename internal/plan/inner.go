package plan

// ResultColumn starts the names of the functions that stand for prob, and for the other columns
// that a result adds, in the select list of an inner SELECT with summaries.
const ResultColumn = "pq_result_"
