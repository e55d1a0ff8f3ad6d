// Waiting for a lock, in a way that another thread can end. SQLite's own handler
// cannot be ended, and PRAGMA busy_timeout installs it.

#include "bridge.h"

#define STEP_MS 5
#define DEFAULT_TIMEOUT_MS 5000

static int keep_waiting(void *state, int tries) {
	pq_conn *conn = state;
	if (__atomic_load_n(&conn->stop, __ATOMIC_RELAXED) || (int64_t)tries * STEP_MS >= conn->timeout_ms) return 0;
	sqlite3_sleep(STEP_MS);
	return 1;
}

// notice_pragma is an authorizer that allows everything. It gives SQLite the
// timeout just before PRAGMA busy_timeout reads or changes it.
static int notice_pragma(void *state, int action, const char *name, const char *arg, const char *db, const char *trigger) {
	(void)arg, (void)db, (void)trigger;
	pq_conn *conn = state;
	if (action == SQLITE_PRAGMA && !conn->timeout_lent && sqlite3_stricmp(name, "busy_timeout") == 0) {
		conn->timeout_lent = true;
		sqlite3_busy_timeout(conn->db, conn->timeout_ms);
	}
	return SQLITE_OK;
}

void pq_configure_waiting(pq_conn *conn) {
	conn->timeout_ms = DEFAULT_TIMEOUT_MS;
	sqlite3_busy_handler(conn->db, keep_waiting, conn);
	sqlite3_set_authorizer(conn->db, notice_pragma, conn);
}

void pq_stop_waiting(pq_conn *conn) { __atomic_store_n(&conn->stop, 1, __ATOMIC_RELAXED); }

// pq_resume_waiting follows each call. It undoes pq_stop_waiting, and takes back
// the timeout if a pragma has had it.
void pq_resume_waiting(pq_conn *conn) {
	__atomic_store_n(&conn->stop, 0, __ATOMIC_RELAXED);
	if (!conn->timeout_lent) return;
	sqlite3_stmt *stmt = 0;
	if (sqlite3_prepare_v2(conn->db, "PRAGMA busy_timeout", -1, &stmt, 0) == SQLITE_OK && sqlite3_step(stmt) == SQLITE_ROW) {
		conn->timeout_ms = sqlite3_value_int64(sqlite3_column_value(stmt, 0));
	}
	sqlite3_finalize(stmt);
	conn->timeout_lent = false;
	sqlite3_busy_handler(conn->db, keep_waiting, conn);
}
