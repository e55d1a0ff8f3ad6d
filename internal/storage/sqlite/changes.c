// changes() and total_changes() without the rows that pqsh writes for itself.
// SQLite has no call to set its counters, so these functions replace its own.
// See changes.go.

#include <string.h>

#include "bridge.h"

pq_counters pq_changes(pq_conn *conn) {
	sqlite3_int64 total = sqlite3_total_changes64(conn->db);
	bool covered = conn->covered && total == conn->before.total + conn->own_changes;
	return (pq_counters){
		covered ? conn->before.last : sqlite3_changes64(conn->db), total - conn->own_changes, sqlite3_last_insert_rowid(conn->db)};
}

// pq_restore_changes puts the counters back to what pq_changes gave.
void pq_restore_changes(pq_conn *conn, pq_counters before) {
	conn->before = before;
	conn->covered = true;
	conn->own_changes = sqlite3_total_changes64(conn->db) - before.total;
	sqlite3_set_last_insert_rowid(conn->db, before.rowid);
}

// pq_calls_changes reads the program that an EXPLAIN lists, which includes triggers
// and defaults. It says yes if it cannot tell.
bool pq_calls_changes(sqlite3 *db, const char *explain) {
	enum { P4 = 5 };
	sqlite3_stmt *stmt = 0;
	int rc = sqlite3_prepare_v2(db, explain, -1, &stmt, 0);
	while (stmt && (rc = sqlite3_step(stmt)) == SQLITE_ROW) {
		const char *operand = (const char *)sqlite3_value_text(sqlite3_column_value(stmt, P4));
		if (operand && strcmp(operand, "changes(0)") == 0) break;
	}
	sqlite3_finalize(stmt);
	return rc != SQLITE_DONE;
}

static void changes(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc, (void)argv;
	sqlite3_result_int64(ctx, pq_changes(sqlite3_user_data(ctx)).last);
}

static void total_changes(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	(void)argc, (void)argv;
	sqlite3_result_int64(ctx, pq_changes(sqlite3_user_data(ctx)).total);
}

int pq_register_changes(pq_conn *conn) {
	const int flags = SQLITE_UTF8 | SQLITE_INNOCUOUS;
	int rc = sqlite3_create_function(conn->db, "changes", 0, flags, conn, changes, 0, 0);
	return rc == SQLITE_OK ? sqlite3_create_function(conn->db, "total_changes", 0, flags, conn, total_changes, 0, 0) : rc;
}
