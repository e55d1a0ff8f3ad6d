// The C side of the package: loops that would be slow with a cgo call a value.

#ifndef PQ_BRIDGE_H
#define PQ_BRIDGE_H

#include <stdbool.h>
#include <stdlib.h>

#include "api.h"

// pq_batch holds up to cap rows by column, laid out as value.Batch expects:
// column c starts at index c*cap of kinds and bits.
typedef struct {
	int width, cap, len;
	uint8_t *kinds;
	uint64_t *bits;
	char *bytes;
	size_t used, room;
} pq_batch;

// pq_counters are what changes(), total_changes() and last_insert_rowid() give.
typedef struct {
	sqlite3_int64 last, total, rowid;
} pq_counters;

// pq_conn is the state that a connection's callbacks share with Go.
typedef struct {
	sqlite3 *db;
	pq_batch *batch;  // where pq_rows writes; NULL outside a scan
	uintptr_t reader; // the Go side of the scan

	int timeout_ms;    // how long a lock is waited for
	bool timeout_lent; // SQLite has it, for PRAGMA busy_timeout
	int stop;          // set from another thread to end a wait

	sqlite3_int64 own_changes; // the rows that pqsh has written for itself
	pq_counters before;        // as they were before it last did
	bool covered;              // no statement of the user's has counted since, and none is writing
} pq_conn;

// pq_column is a value.Column. One that varies has 64 values for each row.
typedef struct {
	const uint8_t *kinds;
	const uint64_t *bits;
	const char *bytes;
	bool varies;
} pq_column;

// pq_table is a storage.WorldTable.
typedef struct {
	const char *definition;
	int rows;
	const uint64_t *present;
	const int64_t *copies; // NULL if each row has one
	const pq_column *columns;
	const int *lane; // the world that is being read
} pq_table;

#define PQ_MEMORY_PREFIX "/:memory:/"

int pq_configure(pq_conn *);
int pq_register_math(sqlite3 *);
int pq_register_decimal(sqlite3 *);
int pq_register_product(sqlite3 *);
const char *pq_register_memory(void);
const char *pq_shareable_file(sqlite3 *);
void pq_reset_all(sqlite3 *);

void pq_configure_waiting(pq_conn *);
void pq_stop_waiting(pq_conn *);
void pq_resume_waiting(pq_conn *);

int pq_register_changes(pq_conn *);
pq_counters pq_changes(pq_conn *);
void pq_restore_changes(pq_conn *, pq_counters);
bool pq_calls_changes(sqlite3 *, const char *explain);

int pq_register_decimal_aggregates(sqlite3 *);
sqlite3_vfs *pq_stop_clock(sqlite3_int64 now);
void pq_drop_clock(sqlite3_vfs *);
int pq_register_table(sqlite3 *, const char *name, pq_table *);
int pq_fetch_worlds(sqlite3_stmt *, pq_batch *, uint8_t *lanes, int *lane, int end);

int pq_fetch(sqlite3_stmt *, pq_batch *);
int pq_abandon(sqlite3_stmt *);
int pq_bind(sqlite3_stmt *, const uint8_t *kinds, const uint64_t *bits, const char *bytes, int n);

#endif
