#include <string.h>

#include "_cgo_export.h"
#include "bridge.h"

// A batch is handed over early once it holds this much text.
#define BATCH_BYTES (4 << 20)

static int put_bytes(pq_batch *b, size_t at, const void *data, size_t n) {
	if (b->used + n > UINT32_MAX) return 0;
	if (b->used + n > b->room) {
		size_t room = 2 * (b->used + n);
		char *grown = sqlite3_realloc64(b->bytes, room);
		if (!grown) return 0;
		b->bytes = grown;
		b->room = room;
	}
	if (n) memcpy(b->bytes + b->used, data, n);
	b->bits[at] = (uint64_t)b->used << 32 | n;
	b->used += n;
	return 1;
}

// put stores a value at an index of the batch, and returns 0 if memory ran out.
static inline int put(pq_batch *b, size_t at, sqlite3_value *v) {
	int type = sqlite3_value_type(v);
	b->kinds[at] = type;
	if (type == SQLITE_FLOAT) {
		double f = sqlite3_value_double(v) + 0.0; // so that zero has one form
		memcpy(&b->bits[at], &f, sizeof f);
	} else if (type == SQLITE_INTEGER) {
		b->bits[at] = sqlite3_value_int64(v);
	} else if (type == SQLITE_NULL) {
		b->kinds[at] = 0;
		b->bits[at] = 0;
	} else {
		// The size of a zeroblob is lost if expanding it fails.
		int empty = type == SQLITE_BLOB && sqlite3_value_bytes(v) == 0;
		const void *data = type == SQLITE_TEXT ? sqlite3_value_text(v) : sqlite3_value_blob(v);
		return (data || empty) && put_bytes(b, at, data, sqlite3_value_bytes(v));
	}
	return 1;
}

static int full(pq_batch *b) { return b->len == b->cap || b->used > BATCH_BYTES; }

// pq_abandon ends a statement whose row cannot be taken. Resetting a write between
// its rows would commit it.
int pq_abandon(sqlite3_stmt *stmt) {
	sqlite3_interrupt(sqlite3_db_handle(stmt));
	sqlite3_step(stmt);
	return SQLITE_NOMEM;
}

// fill adds rows to b by stepping. It returns SQLITE_ROW if more rows may follow.
static int fill(sqlite3_stmt *stmt, pq_batch *b) {
	for (; !full(b); b->len++) {
		int rc = sqlite3_step(stmt);
		if (rc != SQLITE_ROW) return rc;
		for (int c = 0; c < b->width; c++) {
			if (!put(b, (size_t)c * b->cap + b->len, sqlite3_column_value(stmt, c))) return pq_abandon(stmt);
		}
	}
	return SQLITE_ROW;
}

// pq_fetch is fill for a batch that it empties first.
int pq_fetch(sqlite3_stmt *stmt, pq_batch *b) {
	b->len = 0, b->used = 0;
	return fill(stmt, b);
}

// pq_fetch_worlds is pq_fetch for a statement that is run in each world from *lane up
// to end. It notes each row's world in lanes.
int pq_fetch_worlds(sqlite3_stmt *stmt, pq_batch *b, uint8_t *lanes, int *lane, int end) {
	for (b->len = 0, b->used = 0; *lane < end; ++*lane) {
		int from = b->len, rc = fill(stmt, b);
		memset(lanes + from, *lane, b->len - from);
		if (rc != SQLITE_DONE) return rc;
		sqlite3_reset(stmt);
	}
	return SQLITE_DONE;
}

// rows_step is the aggregate pq_rows(...), which collects its arguments. SQLite
// calls an aggregate at a fraction of the cost of returning a row.
static void rows_step(sqlite3_context *ctx, int argc, sqlite3_value **argv) {
	pq_conn *conn = sqlite3_user_data(ctx);
	pq_batch *b = conn->batch;
	if (!b || argc != b->width) {
		sqlite3_result_error(ctx, "pq_rows is for pqsh's own use", -1);
		return;
	}
	for (int c = 0; c < argc; c++) {
		if (!put(b, (size_t)c * b->cap + b->len, argv[c])) {
			sqlite3_result_error_nomem(ctx);
			return;
		}
	}
	b->len++;
	if (full(b)) conn->batch = pqHandOver(conn->reader, b);
}

static void rows_final(sqlite3_context *ctx) { (void)ctx; }

int pq_bind(sqlite3_stmt *stmt, const uint8_t *kinds, const uint64_t *bits, const char *bytes, int n) {
	int rc = SQLITE_OK;
	for (int i = 0; i < n && rc == SQLITE_OK; i++) {
		double f;
		int size = (uint32_t)bits[i];
		switch (kinds[i]) {
		case SQLITE_INTEGER:
			rc = sqlite3_bind_int64(stmt, i + 1, bits[i]);
			break;
		case SQLITE_FLOAT:
			memcpy(&f, &bits[i], sizeof f);
			rc = sqlite3_bind_double(stmt, i + 1, f);
			break;
		case SQLITE_TEXT:
			rc = sqlite3_bind_text(stmt, i + 1, size ? bytes + (bits[i] >> 32) : "", size, SQLITE_TRANSIENT);
			break;
		case SQLITE_BLOB:
			rc = sqlite3_bind_blob(stmt, i + 1, size ? bytes + (bits[i] >> 32) : "", size, SQLITE_TRANSIENT);
			break;
		default:
			rc = sqlite3_bind_null(stmt, i + 1);
		}
	}
	return rc;
}

// pq_reset_all ends every statement. An interruption lasts while any is running.
void pq_reset_all(sqlite3 *db) {
	for (sqlite3_stmt *stmt = 0; (stmt = sqlite3_next_stmt(db, stmt));) sqlite3_reset(stmt);
}

int pq_configure(pq_conn *conn) {
	pq_configure_waiting(conn);
	int rc = sqlite3_create_function(conn->db, "pq_rows", -1, SQLITE_UTF8 | SQLITE_DIRECTONLY, conn,
		0, rows_step, rows_final);
	if (rc == SQLITE_OK) rc = pq_register_changes(conn);
	if (rc == SQLITE_OK) rc = pq_register_decimal(conn->db);
	if (rc == SQLITE_OK) rc = pq_register_product(conn->db);
	return rc == SQLITE_OK ? pq_register_math(conn->db) : rc;
}

// pq_shareable_file returns the path of the main database, if the connection is
// reading it with nothing uncommitted, and the path still leads to that file. A
// URI's parameters other than mode can change how it is read or locked.
const char *pq_shareable_file(sqlite3 *db) {
	int moved = 1;
	sqlite3_file_control(db, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
	if (moved || sqlite3_txn_state(db, "main") != SQLITE_TXN_READ) return 0;
	const char *path = sqlite3_db_filename(db, "main"), *key;
	for (int i = 0; (key = sqlite3_uri_key(path, i)); i++) {
		if (strcmp(key, "mode") != 0) return 0;
	}
	return path;
}
